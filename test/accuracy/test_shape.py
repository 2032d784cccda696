"""The shape's accuracy targets, from the default runs of a rendered and a real sequence."""

import pytest
import trimesh

from astroslam_ros.evaluation.shape import shape_errors
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.truth import read_shape, read_truth
from astroslam_ros.io.viewpoints import viewpoints
from astroslam_ros.shape.reconstruction import reconstruct
from astroslam_ros.shape.shot import Shot


@pytest.mark.parametrize(
    ("name", "median_px", "p90_px", "volume_error"),
    [("astros-lab", 0.3, 1.0, 0.04), ("ryugu-hayabusa2", 0.6, 2.0, 0.015)],
)
def test_the_model_lies_on_the_true_shape(shared, navigated, name, median_px, p90_px, volume_error):
    folder = shared / "sequences" / name
    recording, result, true = open_input(folder), navigated(name), read_shape(folder)
    places = viewpoints(result, recording.mission)
    shots = [
        Shot(place.pose, place.sun_G, image.decode)
        for place, image in zip(places, recording.images(), strict=True)
    ]

    model = reconstruct(shots, recording.camera, result.landmarks_G)

    assert trimesh.Trimesh(model.vertices_G, model.faces, process=False).is_volume
    surfaces = Surface(model.vertices_G, model.faces), Surface(true.vertices, true.faces)
    setup = recording.mission, recording.camera
    errors = shape_errors(*surfaces, result, read_truth(folder), setup)
    assert errors.median_px <= median_px
    assert errors.p90_px <= p90_px
    assert abs(errors.volume_error) <= volume_error
