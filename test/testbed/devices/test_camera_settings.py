import numpy as np
import pytest

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.devices.camera_settings import CameraSettings, calibration_of_region


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rate_hz", 0.0),
        ("exposure_s", 5000.0),
        ("gain_db", -1.0),
        ("region", (0, 0, 640)),
        ("pixel_format", "mono8"),
    ],
)
def test_impossible_settings_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"parameter {name}: must be"):
        CameraSettings(**{name: value}).check()


def test_departures_leave_out_rounding():
    granted = CameraSettings(exposure_s=0.01002, gain_db=0.03, rate_hz=7.5)
    assert CameraSettings().departures(granted) == ["rate_hz is 7.5, not 10"]


def test_a_region_sees_points_where_the_whole_sensor_does():
    whole = Camera(1280, 1024, 900, 910, 630, 520, (-0.4, 0.1, 0.001, 0.002, 0))
    region, point_C = (100, 40, 640, 480), np.array([[-0.2, -0.1, 1.0]])
    cropped = calibration_of_region(whole, region, (1280, 1024))
    assert (cropped.width, cropped.height) == (640, 480)
    np.testing.assert_allclose(cropped.project(point_C) + region[:2], whole.project(point_C))
    assert calibration_of_region(cropped, region, (1280, 1024)) == cropped
    assert calibration_of_region(whole, region, (2048, 2048)) is None
