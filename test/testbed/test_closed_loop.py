import numpy as np
import pytest
from closed_loop import ClosedLoop

from astroslam_ros.evaluation.tracking import tracking_errors
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.tracker import Phase


def assert_tracks_within_the_targets(loop):
    errors_m = tracking_errors(*loop.fly()).position_L
    radial_m, along_m, _ = np.sqrt(np.mean(errors_m**2, axis=0))
    assert loop.tracker.phase is Phase.HOLD, loop.tracker.reason
    assert along_m < 1e-3
    assert radial_m < 2e-3


@pytest.mark.parametrize("seed", range(3))
def test_tracks_the_papers_orbit(seed):
    plan = Plan(Testbed(orbit={"duration_s": 12}))
    assert_tracks_within_the_targets(ClosedLoop(plan, seed))


def test_tracks_in_a_worse_lab_then_comes_to_rest():
    plan = Plan(Testbed(orbit={"duration_s": 8}))
    world = {"floor_tilt_rad": 5e-4, "mass_error": 0.25, "thrust_sigma": 0.15, "valve_lag_s": 0.03}
    loop = ClosedLoop(plan, seed=3, start_offset=(-0.05, 0.1, -0.5), **world)
    assert_tracks_within_the_targets(loop)
    loop.run(8.0)
    assert loop.tracker.phase is Phase.HOLD
    assert np.linalg.norm(loop.lab.platform.motion.v_I) < 1e-3


@pytest.mark.parametrize(
    ("sensors", "world", "told", "true"),
    [
        ({}, {}, 3e-3, 3e-3),
        ({"gyro_rad_s_rthz": 1e-5, "gyro_bias_sigma_rad_s": 0.01}, {}, 0.01, 0.01),
        ({}, {"gyro_bias_sigma_rad_s": 0}, 3e-3, 0),
        ({"gyro_rad_s_rthz": 1e-5}, {}, 0, 0),
    ],
)
def test_the_gyro_has_the_bias_of_the_testbed_unless_the_world_differs(sensors, world, told, true):
    plan = Plan(Testbed(orbit={"duration_s": 8}, sensors=sensors))
    labs = (ClosedLoop(plan, seed, **world).lab for seed in range(30))
    at_rest = [np.mean([lab.gyro() for _ in range(200)], axis=0) for lab in labs]
    assert plan.mission().noise.gyro_bias_sigma == told
    assert np.std(at_rest) == pytest.approx(true, rel=0.25, abs=1e-4)


def test_tracks_with_a_gyro_ten_times_worse_than_told():
    plan = Plan(Testbed(orbit={"duration_s": 8}))
    assert_tracks_within_the_targets(ClosedLoop(plan, gyro_bias_sigma_rad_s=0.03))
