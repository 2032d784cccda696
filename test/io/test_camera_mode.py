"""A camera matrix of another image size is refused, and a declared crop is not."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
import small_sequence
from command_line import astroslam

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.calibration import load_camera, save_camera
from astroslam_ros.io.checks.camera_mode import check_camera_mode
from astroslam_ros.io.imagery.camera_info import (
    as_cropped,
    camera_from_info,
    info_fields,
    region_fields,
)
from astroslam_ros.io.inputs import open_input

FULL = Camera(1280, 1024, 3000.0, 3000.0, 650.2, 505.7)
IN_A_CORNER = replace(small_sequence.CAMERA, cx=63.5, cy=47.5)


def info(camera, binning=0, **region):
    roi = SimpleNamespace(**region_fields(camera) | region)
    return SimpleNamespace(**info_fields(camera), binning_x=binning, binning_y=binning, roi=roi)


@pytest.mark.parametrize(
    "size",
    [(640, 512), (2560, 2048), (320, 256), (426, 341), (1024, 820), (1600, 1280), (1280, 512)],
)
def test_the_matrix_of_another_size_is_refused_and_that_size_is_named(size):
    camera = replace(FULL, width=size[0], height=size[1])
    # Many drivers fill in the region with the whole image, which declares no crop.
    for region in ({}, {"width": size[0], "height": size[1]}):
        with pytest.raises(InputError, match=r"topic: .*another mode.*about 1301 x 1012"):
            check_camera_mode(camera_from_info(info(camera, **region)), "topic")


@pytest.mark.parametrize("centre", [(0.0, 0.0), (-0.5, -0.5), (-900.0, 500.0), (0.5, 0.5)])
def test_a_principal_point_in_other_units_is_refused_too(centre):
    with pytest.raises(InputError, match="far from the middle"):
        check_camera_mode(replace(FULL, cx=centre[0], cy=centre[1]), "file")


@pytest.mark.parametrize(
    "message",
    [
        info(FULL),
        info(replace(FULL, cx=540.0, cy=430.0)),
        info(replace(FULL, cx=820.0, cy=400.0)),
        info(FULL, binning=4),
        info(FULL, width=640, height=512),
        info(FULL, binning=2, x_offset=900, y_offset=700, width=300, height=200),
    ],
)
def test_a_real_camera_passes_and_still_does_after_a_file_or_a_topic(message, tmp_path):
    camera = camera_from_info(message)
    save_camera(tmp_path / "camera.yaml", camera)
    for again in (load_camera(tmp_path / "camera.yaml"), camera_from_info(info(camera))):
        check_camera_mode(again, "source")
        assert again == camera


@pytest.mark.parametrize("name", ["sequence", "bag"])
def test_a_run_is_refused_with_the_file_the_cause_and_the_remedies(tmp_path, capsys, name):
    save_camera(small_sequence.write(tmp_path / "sequence") / "camera.yaml", IN_A_CORNER)
    assert astroslam("convert", tmp_path / "sequence", "-o", tmp_path / "bag") == 0
    run = ("run", tmp_path / name, "-o", tmp_path / "out", "--preset", "dynamics-only")
    assert astroslam(*run) == 2
    (line,) = capsys.readouterr().err.splitlines()
    source = "camera.yaml" if name == "sequence" else "/camera/camera_info"
    for words in (source, "128 x 96", "by about 0.5", "cropped: true", "--no-checks"):
        assert words in line
    assert not (tmp_path / "out").exists()
    assert astroslam(*run, "--no-checks") == 0


def cropped_sequence(folder):
    path = small_sequence.write(folder) / "camera.yaml"
    save_camera(path, IN_A_CORNER)
    path.write_text(path.read_text() + "cropped: true\n")
    return folder


def test_one_line_in_the_calibration_declares_a_crop(tmp_path):
    assert open_input(cropped_sequence(tmp_path)).camera == as_cropped(IN_A_CORNER)
    path = tmp_path / "camera.yaml"
    path.write_text(path.read_text().replace("cropped: true", "cropped: maybe"))
    with pytest.raises(InputError, match="cropped: expected true or false"):
        open_input(tmp_path)


@pytest.mark.parametrize("bag", ["bag", "ros1.bag"])
def test_a_declared_crop_survives_a_bag_and_the_way_back(tmp_path, bag):
    assert astroslam("convert", cropped_sequence(tmp_path / "in"), "-o", tmp_path / bag) == 0
    assert astroslam("convert", tmp_path / bag, "-o", tmp_path / "back") == 0
    for name in (bag, "back"):
        assert open_input(tmp_path / name).camera == as_cropped(IN_A_CORNER)
