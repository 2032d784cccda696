"""Real sequences with a fast star tracker, with a single attitude, and with a reversed spin."""

import math
from itertools import islice

from flights import Run, amended

from astroslam_ros.core.measurements import Attitude
from astroslam_ros.core.rotations import apart_deg
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.truth import read_truth
from astroslam_ros.navigator import Navigator


def navigate(folder, tell=lambda mission: mission, keep=iter):
    recording = open_input(folder)
    navigator = Navigator(tell(recording.mission), recording.camera)
    estimates = list(navigator.run(keep(recording.measurements())))
    return Run(read_truth(folder / "truth"), estimates, navigator.result())


def test_a_camera_that_turns_8_degrees_a_sample_with_no_gyro(shared):
    run = navigate(shared / "sequences" / "dino-ring-orbit")
    assert run.final_m <= 0.002
    assert {event.kind for event in run.result.events} == {"loop_closure"}
    assert run.result.verdict == "ok"


def test_that_camera_with_one_attitude(shared):
    def first_attitude_only(measurements):
        early = islice(measurements, 24)
        return (item for item in early if not (isinstance(item, Attitude) and item.time_s > 0))

    run = navigate(shared / "sequences" / "dino-ring-orbit", keep=first_attitude_only)
    assert run.final_m <= 0.004
    run.assert_sound()
    assert run.result.verdict == "doubtful"


def test_ryugu_with_its_spin_reversed(shared):
    def reverse(mission):
        w_G = mission.initial_w_G
        return amended(mission, body={"spin": tuple(-w_G), "spin_sigma": 0.3 * math.hypot(*w_G)})

    run = navigate(shared / "sequences" / "ryugu-hayabusa2", reverse)
    assert apart_deg(run.result.final.w_G[-1], run.truth.w_G[-1]) <= 0.5
    assert run.final_m <= 60
    assert {event.kind for event in run.result.events} == {"spin_suspect", "loop_closure"}
