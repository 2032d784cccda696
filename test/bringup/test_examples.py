"""The files in config/ load, and say what their comments claim."""

import numpy as np

from astroslam_ros.bringup.files import config_file
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.checks.plausibility import load_checked_mission
from astroslam_ros.testbed.config import LAB_CAMERA, Testbed, load_testbed
from astroslam_ros.testbed.placeholders import VITAL
from astroslam_ros.testbed.planning import load_plan


def test_the_testbed_file_holds_every_default_and_marks_what_must_be_measured():
    file = config_file("testbed.yaml")
    testbed = load_testbed(file)
    assert testbed.model_dump() == Testbed().model_dump()
    assert testbed.model_dump(exclude_unset=True) == testbed.model_dump(exclude_none=True)
    lines = [line for line in file.read_text().splitlines() if "# MEASURE" in line]
    assert {line.split(":")[0].strip() for line in lines} == {key.split(".")[1] for key in VITAL}


def test_the_calibration_is_the_simulators():
    assert load_camera(config_file("camera.yaml")) == LAB_CAMERA


def test_the_mission_is_that_of_the_testbed_file():
    example = load_checked_mission(str(config_file("mission.yaml"))).model_dump(exclude_none=True)
    planned = load_plan(config_file("testbed.yaml")).mission().model_dump(exclude_none=True)
    for section in ("body", "noise", "initial_state"):
        assert example[section].keys() == planned[section].keys()
        assert example[section].get("gravity") == planned[section].get("gravity")
        for key in planned[section].keys() - {"name", "gravity"}:
            tolerance = 0.02 if section == "noise" else 1e-4
            np.testing.assert_allclose(
                example[section][key], planned[section][key], tolerance, 1e-9
            )
