"""The accuracy targets, on real and rendered sequences with the default settings."""

import math
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from flights import amended

from astroslam_ros.core import rotations
from astroslam_ros.evaluation.scores import score
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.settings import load_settings
from astroslam_ros.io.truth import read_shape, read_truth
from astroslam_ros.navigator import Navigator

POSITION_RMS_M = {
    "astros-lab": {"final": 0.006, "online": 0.009},
    "bennu-orbit": {"final": 18.0, "online": 22.0},
    "ryugu-hayabusa2": {"final": 50.0, "online": 60.0},
    "vesta-rc3": {"final": 400.0, "online": 400.0},
}
RADIAL_M = {
    "ryugu-hayabusa2": {"mean": 6.0, "worst": 15.0},
    "vesta-rc3": {"mean": 30.0, "worst": 70.0},
}
RENDERED = ["astros-lab", "bennu-orbit", "vesta-rc3"]


def navigate(recording, mission, preset="default"):
    navigator = Navigator(mission, recording.camera, load_settings(preset))
    assert len(list(navigator.run(recording.measurements()))) == recording.frame_count
    return navigator.result()


@pytest.fixture(scope="module")
def outcome(shared, navigated):
    """A sequence's result and scores, from a single run."""

    @cache
    def run(name):
        folder = shared / "sequences" / name
        result, shape = navigated(name), read_shape(folder / "truth")
        surface = Surface(shape.vertices, shape.faces)
        return result, score(result, read_truth(folder / "truth"), surface).as_dict()

    return run


@pytest.mark.parametrize("which", ["final", "online"])
@pytest.mark.parametrize("name", POSITION_RMS_M)
def test_position(outcome, name, which):
    _, scores = outcome(name)
    assert scores[which]["position_m"]["rms"] <= POSITION_RMS_M[name][which]


@pytest.mark.parametrize("statistic", ["mean", "worst"])
@pytest.mark.parametrize("name", RADIAL_M)
def test_radial_error(outcome, name, statistic):
    _, scores = outcome(name)
    assert scores["final"]["radial_m"][statistic] <= RADIAL_M[name][statistic]


@pytest.mark.parametrize("name", POSITION_RMS_M)
def test_the_map_lies_on_the_surface(outcome, name):
    _, scores = outcome(name)
    assert scores["landmarks"]["count"] >= 500
    assert scores["landmarks"]["shifted_distance_radii"]["median"] < 0.015


@pytest.mark.parametrize("name", POSITION_RMS_M)
def test_a_loop_is_closed(outcome, name):
    result, _ = outcome(name)
    assert result.loop_closures >= 1


@pytest.mark.parametrize("name", POSITION_RMS_M)
def test_no_update_fails(outcome, name):
    result, _ = outcome(name)
    assert [event for event in result.events if event.kind == "solver"] == []


@pytest.mark.parametrize("which", ["final", "online"])
@pytest.mark.parametrize("name", RENDERED)
def test_the_covariance_is_honest(outcome, name, which):
    _, scores = outcome(name)
    assert 0.3 <= scores[which]["position_nees"] <= 8


def test_an_altimeter_mends_bennus_range(shared, tmp_path):
    folder = tmp_path / "altimeter"
    subprocess.run([sys.executable, shared / "make_case.py", "altimeter", folder], check=True)
    recording = open_input(folder)

    result = navigate(recording, recording.mission)

    scores = score(result, read_truth(folder / "truth")).as_dict()
    assert scores["final"]["radial_m"]["mean"] <= 3
    assert scores["final"]["radial_m"]["worst"] <= 8
    assert scores["final"]["position_m"]["rms"] <= 8
    assert scores["online"]["position_m"]["rms"] <= 12
    assert scores["final"]["position_nees"] < 8
    assert scores["online"]["position_nees"] < 8
    rejected = [event for event in result.events if event.kind == "altimeter_rejected"]
    assert rejected[0].time_s == pytest.approx(recording.frame_times_s[20], abs=1e-3)
    assert rejected[-1].time_s == pytest.approx(recording.frame_times_s[70], abs=1e-3)


def test_ryugu_from_a_poor_pole(shared):
    recording = open_input(shared / "sequences" / "ryugu-hayabusa2")
    true_w_G = recording.mission.initial_w_G
    poor_w_G = 1.05 * rotations.exp([math.radians(10), 0, 0]) @ true_w_G
    poor = amended(recording.mission, body={"spin": poor_w_G.tolist(), "spin_sigma": 4e-5})

    learned = navigate(recording, poor).learned

    ra, dec = np.radians([learned["pole_ra_deg"], learned["pole_dec_deg"]])
    pole_I = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    true_pole_I = recording.mission.initial_R_IG @ rotations.unit(true_w_G)
    assert math.degrees(math.acos(min(pole_I @ true_pole_I, 1.0))) <= 0.3
    assert math.hypot(*learned["spin"]) == pytest.approx(math.hypot(*true_w_G), rel=1e-3)


def test_vesta_from_a_poor_pole_needs_the_images(shared):
    """With the true pole, the dynamics alone meet Vesta's other targets."""
    folder = shared / "sequences" / "vesta-rc3"
    recording, off_rad = open_input(folder), math.radians(1)
    poor_w_G = rotations.exp([off_rad, 0, 0]) @ recording.mission.initial_w_G
    sigmas = (math.hypot(*poor_w_G) * np.array([off_rad, off_rad, 1e-3])).tolist()
    poor = amended(recording.mission, body={"spin": poor_w_G.tolist(), "spin_sigma": sigmas})

    seeing, blind = (
        score(navigate(recording, poor, preset), read_truth(folder / "truth")).as_dict()["final"]
        for preset in ("default", "dynamics-only")
    )

    assert seeing["position_m"]["rms"] <= 2000 < blind["position_m"]["rms"] / 10
    assert seeing["position_nees"] <= 8


def test_bennu_from_a_poor_gm(shared):
    recording = open_input(shared / "sequences" / "bennu-orbit")
    poor = amended(recording.mission, body={"gm": 6.3, "gm_sigma": 2.0})

    learned = navigate(recording, poor).learned

    assert learned["gm"] == pytest.approx(4.892, rel=0.1)
    assert abs(learned["gm"] - 4.892) <= 3 * learned["gm_sigma"]
