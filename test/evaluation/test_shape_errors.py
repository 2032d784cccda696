"""A model against the true shape, where that was seen lit."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
import trimesh
from scipy.spatial.transform import Rotation

from astroslam_ros.evaluation.report.rendering import render
from astroslam_ros.evaluation.shape import shape_errors
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.visibility import Visibility
from astroslam_ros.io.viewpoints import viewpoints

TRUE = shapes.ellipsoid()


def errors_of(vertices_G, result=None, truth=None, mission=None):
    surfaces = Surface(vertices_G, TRUE.faces), Surface(TRUE.vertices, TRUE.faces)
    setup = mission or shapes.mission(), shapes.CAMERA
    return shape_errors(*surfaces, result or shapes.result(), truth or shapes.hover(), setup)


@pytest.mark.parametrize("turn_rad", [0.02, 1.3])
def test_a_similarity_is_no_error_but_in_the_volume(turn_rad):
    """The large turn is that of a run which chose its own G."""
    R, poses = Rotation.from_rotvec([0, 0, turn_rad]), shapes.hover()
    turned = replace(
        poses, r_SG_G=R.apply(poses.r_SG_G), q_GS=(R * Rotation.from_quat(poses.q_GS)).as_quat()
    )
    vertices_G = 1.02 * R.apply(np.array(TRUE.vertices)) + [8.0, -5.0, 3.0]
    errors = errors_of(vertices_G, shapes.result(final=turned))
    assert errors.p90_px < 0.01
    assert errors.fit.scale == pytest.approx(1 / 1.02, rel=1e-4)
    assert errors.volume_error == pytest.approx(1.02**3 - 1)
    assert abs(errors.fitted_volume_error) < 1e-3


def test_a_dent_counts_in_pixels_and_only_where_it_was_seen():
    x, *_ = TRUE.vertices.T
    front_only = shapes.hover(shapes.TIMES_S[:1])
    front, back = (
        errors_of(TRUE.vertices - 20.0 * TRUE.vertex_normals * dent[:, None], truth=front_only)
        for dent in (x > 270, x < -270)
    )
    assert front.pixel_m == pytest.approx(shapes.PIXEL_M)
    assert front.distances_m.max() / front.pixel_m == pytest.approx(2.0, rel=0.15)
    assert front.median_px < 0.1
    assert front.well_seen_px[1] > front.p90_px
    assert 0.2 < front.is_well_seen.mean() < 0.6
    assert back.distances_m.max() < 1e-6
    assert back.volume_error < 0


def test_a_body_seen_only_by_night_has_no_errors():
    night = shapes.mission(body={"sun_direction": [-1.0, 0.0, 0.0]})
    first = shapes.hover(shapes.TIMES_S[:1])
    assert errors_of(TRUE.vertices, truth=first, mission=night) is None


def test_one_lobe_hides_and_shades_another():
    ball = trimesh.creation.icosphere(3, radius=100.0)
    mesh = ball + ball.copy().apply_scale(0.5).apply_translation([200.0, 0, 0])
    view, *_ = viewpoints(shapes.result(), shapes.mission())
    visibility = Visibility(mesh.vertices, mesh.faces)
    x, y, z = mesh.vertices.T
    off_axis_m, on_big = np.hypot(y, z), np.abs(x) < 101
    camera = replace(shapes.CAMERA, fx=1500.0, fy=1500.0)
    for found in (visibility.seen(view.pose, camera), visibility.lit(view.sun_G)):
        assert not found[on_big & ((off_axis_m < 45) | (x < -1))].any()
        assert found[on_big & (off_axis_m > 58) & (x > 15)].all()
        assert found[x > 210].all()


def test_the_model_is_drawn_where_the_camera_sees_it_and_lit_from_the_sun():
    ball = trimesh.creation.icosphere(3, radius=200.0)
    model = replace(shapes.model_of(ball), brightness=np.ones(len(ball.vertices)))
    view, *_ = viewpoints(shapes.result(), shapes.mission(body={"sun_direction": [0, 1.0, 0]}))
    image = render(model, Visibility(ball.vertices, ball.faces), view, shapes.CAMERA)
    _, columns = np.nonzero(image > 0.1)
    assert columns.min() == pytest.approx(shapes.CAMERA.cx, abs=2.5)
    assert columns.max() == pytest.approx(shapes.CAMERA.cx + 200 / shapes.PIXEL_M, abs=1)
