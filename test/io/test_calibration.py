from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.calibration import load_camera, save_camera
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.imagery.camera_info import CroppedCamera, camera_from_info, info_fields

CAMERA = Camera(640, 480, 500.0, 501.0, 320.5, 240.25, (-0.1, 0.01, 1e-5, 0.0, 0.0))
INI = """\
# oST version 5.0 parameters
[image]
width
640
height
480
[camera]
camera matrix
500 0 320.5
0 501 240.25
0 0 1
distortion
-0.1 0.01 1e-5 0 0
projection
400 0 300 0
0 400 200 0
0 0 1 0
"""


def info(**changes):
    roi = SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0)
    return SimpleNamespace(
        **info_fields(CAMERA) | {"binning_x": 0, "binning_y": 0, "roi": roi} | changes
    )


@pytest.mark.parametrize(
    "distortion", [CAMERA.distortion, (0.1, 0.2, 0.0, 0.0, 0.3, 0.4, 0.5, 0.6)]
)
def test_a_saved_calibration_comes_back(tmp_path, distortion):
    save_camera(tmp_path / "c.yaml", replace(CAMERA, distortion=distortion))
    assert load_camera(tmp_path / "c.yaml") == replace(CAMERA, distortion=distortion)


def test_an_equidistant_lens_survives_a_file_and_a_camera_info(tmp_path):
    camera = replace(CAMERA, distortion=(0.01, -0.002, 0.003, 4e-4), fisheye=True)
    save_camera(tmp_path / "c.yaml", camera)
    assert "distortion_model: equidistant" in (tmp_path / "c.yaml").read_text()
    assert load_camera(tmp_path / "c.yaml") == camera
    fields = info_fields(camera)
    assert camera_from_info(info(**fields)) == camera
    assert camera_from_info(info(**fields | {"d": [*fields["d"], 0.0]})) == camera
    assert camera_from_info(info(**fields, binning_x=2)).fisheye
    assert not camera_from_info(info(**fields), rectified=True).fisheye
    with pytest.raises(InputError, match="an equidistant lens has 4 finite numbers"):
        camera_from_info(info(**fields | {"d": [0.1] * 5}))


@pytest.mark.parametrize(("word", "is_cropped"), [("yes", True), ('"true"', True), ("Off", False)])
def test_cropped_may_be_said_in_any_usual_word(tmp_path, word, is_cropped):
    (tmp_path / "c.yaml").write_text(dump_yaml(info_fields(CAMERA)) + f"cropped: {word}\n")
    assert isinstance(load_camera(tmp_path / "c.yaml"), CroppedCamera) == is_cropped


def test_ini_is_told_by_content_and_not_by_name(tmp_path):
    (tmp_path / "camera.yaml").write_text(INI, encoding="utf-16", newline="\r\n")
    assert load_camera(tmp_path / "camera.yaml") == CAMERA


@pytest.mark.parametrize(
    "names", [("camera_matrix", "distortion_coefficients"), ("K", "distCoeffs")]
)
def test_a_file_that_opencv_wrote(tmp_path, names):
    storage = cv2.FileStorage(str(tmp_path / "c.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write(names[0], CAMERA.K)
    storage.write(names[1], np.array(CAMERA.distortion)[:, None])
    storage.release()
    assert load_camera(tmp_path / "c.yml") == CAMERA


def test_an_echoed_camera_info(tmp_path):
    (tmp_path / "c.yaml").write_text(dump_yaml(info_fields(CAMERA) | {"binning_x": 2}) + "---\n")
    assert load_camera(tmp_path / "c.yaml") == camera_from_info(info(binning_x=2))


def test_real_calibrations(shared):
    cameras = {path.name: load_camera(path) for path in (shared / "samples/calibration").iterdir()}
    assert cameras["camera_info.yaml"].fx == 438.783367
    assert cameras["calib5.ini"].cy == 203.59245
    assert cameras["calib8.ini"].distortion[5] == 0.543582


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("500.0, 0.0, 320.5", "-500.0, 0.0, 320.5", "camera_matrix: the focal lengths"),
        ("500.0, 0.0, 320.5", "8.0, 0.0, 320.5", "millimetres"),
        ("500.0, 0.0, 320.5", "500.0, 9.0, 320.5", "skew"),
        ("500.0, 0.0, 320.5", "500.0, 320.5", "3 x 3, but data has 8"),
        ("500.0, 0.0, 320.5", "a, 0.0, 320.5", "expected numbers"),
        ("240.25, 0.0, 0.0, 1.0", "0.0, 320.5, 240.25, 1.0", "transposed"),
        ("plumb_bob", "fov", "distortion_model: 'fov' is not supported"),
        ("camera_matrix", "camera_matirx", "required .the nearest in the file is 'camera_matirx'"),
        ("640", "640.5", "image_width: expected a whole number"),
        ("640", "1000000", "limit"),
    ],
)
def test_an_impossible_calibration_is_refused(tmp_path, old, new, message):
    path = tmp_path / "c.yaml"
    save_camera(path, CAMERA)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"c.yaml: .*{message}"):
        load_camera(path)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, len(INI)), st.integers(0, 30), st.text("[]#;\n 01e.-,na", max_size=5))
def test_any_edit_is_read_or_refused(tmp_path_factory, start, length, inserted):
    path = tmp_path_factory.getbasetemp() / "c.ini"
    path.write_text(INI[:start] + inserted + INI[start + length :])
    with suppress(InputError):
        assert load_camera(path).fx > 0


def test_raw_images_take_k_and_rectified_ones_take_p():
    message = info(p=[400, 0, 300, 0, 0, 401, 200, 0, 0, 0, 1, 0])
    assert camera_from_info(message) == CAMERA
    assert camera_from_info(message, rectified=True) == Camera(640, 480, 400, 401, 300, 200)


def test_a_point_keeps_its_place_through_a_region_and_binning():
    roi = SimpleNamespace(x_offset=100, y_offset=40, width=400, height=320)
    camera = camera_from_info(info(roi=roi, binning_x=2, binning_y=4))
    assert (camera.width, camera.height) == (200, 80)
    # Binned pixel (10, 5) sums the columns 120 and 121, and the rows 60 to 63.
    ray = CAMERA.rays(np.array([[120.5, 61.5]]))
    assert camera.project(ray)[0] == pytest.approx([10, 5], abs=1e-3)


def test_an_uncalibrated_camera_is_refused():
    with pytest.raises(InputError, match="K is all zero"):
        camera_from_info(info(k=[0.0] * 9))
