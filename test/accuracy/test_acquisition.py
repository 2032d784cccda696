"""Rosetta at 67P, whose images are an hour apart, and Ryugu when it is small."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from flights import Run, amended

from astroslam_ros.core.measurements import Frame
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.truth import read_truth
from astroslam_ros.navigator import Navigator


def navigate(recording, mission, camera, measurements):
    navigator = Navigator(mission, camera)
    estimates = list(navigator.run(measurements))
    return Run(read_truth(recording.path / "truth"), estimates, navigator.result())


def test_rosetta_through_an_unreported_burn_in_a_gap(shared):
    recording = open_input(shared / "sequences" / "rosetta-67p")
    run = navigate(recording, recording.mission, recording.camera, recording.measurements())
    assert run.final_m <= 1000
    assert np.median(np.linalg.norm(run.online.position_L, axis=1)) <= 700
    (burn,) = run.events("burn")
    assert float(re.search(r"of (\S+) m/s", burn.message)[1]) == pytest.approx(0.9, rel=0.15)


def test_rosetta_from_a_poor_velocity(shared):
    recording = open_input(shared / "sequences" / "rosetta-67p-arc")
    velocity = np.add(recording.mission.initial_state.velocity, (0, 0.05, 0))
    start = {"velocity": tuple(velocity), "velocity_sigma": 0.05}
    mission = amended(recording.mission, initial_state=start)
    run = navigate(recording, mission, recording.camera, recording.measurements())
    assert run.final_m <= 1000
    assert not run.events("burn")


def test_ryugu_at_a_quarter_of_its_size(shared):
    def shrunk(item):
        if not isinstance(item, Frame):
            return item
        image = cv2.resize(item.image, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        return replace(item, image=image)

    recording = open_input(shared / "sequences" / "ryugu-hayabusa2")
    full = recording.camera
    cx, cy = (np.array([full.cx, full.cy]) + 0.5) / 4 - 0.5
    size = {"width": full.width // 4, "height": full.height // 4}
    camera = replace(full, **size, fx=full.fx / 4, fy=full.fy / 4, cx=cx, cy=cy)
    run = navigate(recording, recording.mission, camera, map(shrunk, recording.measurements()))
    assert len(run.result.landmarks_G) >= 200
    assert max(run.final_m, run.online_m) <= 91
    assert run.result.verdict == "ok"
