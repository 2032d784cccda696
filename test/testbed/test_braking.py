"""tracker/brake, and the fence that allows for the stopping distance."""

import numpy as np
import pytest
from closed_loop import ClosedLoop

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.limits import clearance_m, stopping_clearance_m
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.planning import checked_plan
from astroslam_ros.testbed.tracker import Phase, Tracker

PLAN = Plan(Testbed(orbit={"duration_s": 5}))


def drifting(plan=PLAN, rates=(0.1, 0.0, 0.0), **world):
    loop = ClosedLoop(plan, **world)
    loop.push(*rates)
    loop.run(0.3)
    return loop


def assert_at_rest(loop):
    assert loop.tracker.phase is Phase.BRAKE, loop.tracker.reason
    assert np.abs(loop.lab.platform.motion.planar()[1]).max() < 2e-3


@pytest.mark.parametrize(
    ("rates", "start_offset"),
    [
        ((0.0, 0.0, 0.0), (0, 0, 0)),
        ((0.2, -0.1, 0.0), (0, 0, 1)),
        ((0.02, 0.05, -1.0), (0, 0, 0)),
        ((0.0, 0.1, 0.1), (0, 2, 0)),  # outside the fence
    ],
)
def test_nulls_any_motion_and_stays_there_on_a_sloping_floor(rates, start_offset):
    loop = drifting(rates=rates, start_offset=start_offset, floor_tilt_rad=4e-4, mass_error=0.2)
    loop.tracker.brake(loop.lab.time_s)
    loop.run(19)
    r_I = loop.lab.platform.motion.r_I
    loop.run(3)
    assert_at_rest(loop)
    assert np.linalg.norm(loop.lab.platform.motion.r_I - r_I) < 2e-3


def test_a_light_platform_with_strong_thrusters_stops_too():
    plan = Plan(Testbed(platform={"mass_kg": 8, "yaw_inertia_kg_m2": 2}, orbit={"duration_s": 2}))
    loop = drifting(plan, rates=(0.5, 0.0, 1.0))
    loop.tracker.brake(loop.lab.time_s)
    loop.run(6)
    assert loop.tracker.phase is Phase.BRAKE, loop.tracker.reason
    assert np.abs(loop.lab.platform.motion.planar()[1]).max() < 0.02


def test_after_a_dropout_and_a_long_drift_braking_allows_another_flight():
    loop = ClosedLoop(PLAN, seed=1, floor_tilt_rad=5e-4)
    loop.arm()
    loop.run(2)
    loop.run(0.15, vicon=False)
    loop.run(12)
    with pytest.raises(InputError, match="call tracker/brake"):
        loop.arm()
    loop.tracker.brake(loop.lab.time_s)
    loop.run(12)
    assert_at_rest(loop)
    loop.arm()
    assert all(command.armed for command in loop.run(2))
    assert loop.tracker.phase is Phase.APPROACH


def test_braking_needs_a_good_pose_to_start_and_to_go_on():
    loop = drifting()
    loop.tracker.brake(loop.lab.time_s)
    assert not loop.run(0.15, vicon=False)[-1].armed
    with pytest.raises(InputError, match="stale pose"):
        loop.tracker.brake(loop.lab.time_s)
    assert not any(command.armed for command in loop.run(0.3))


@pytest.mark.parametrize(("strength", "reason"), [(-1, "sped up"), (0, "does not slow")])
def test_braking_with_crossed_or_empty_thrusters_is_given_up(strength, reason):
    loop = drifting(floor_tilt_rad=0)
    loop.lab.platform._accelerations *= strength
    loop.tracker.brake(loop.lab.time_s)
    assert not loop.run(5.5)[-1].armed
    assert reason in loop.tracker.reason


@pytest.mark.parametrize("speed_m_s", [0.01, 0.05, 0.15])
def test_the_stopping_distance_is_enough_for_a_heavier_platform(speed_m_s):
    loop = drifting(rates=(speed_m_s, 0.0, 0.05), mass_error=0.2, floor_tilt_rad=2e-4)
    expected_m = stopping_clearance_m(PLAN, loop.lab.platform.motion.planar())
    loop.tracker.brake(loop.lab.time_s)
    way_m = [loop.step() and loop.lab.platform.motion.r_I[:2] for _ in range(1200)]
    assert clearance_m(PLAN.testbed, np.array(way_m)).min() >= expected_m


def test_the_way_to_rest_must_not_cut_through_the_keep_out_circle():
    x_m, y_m = PLAN.r_GI_I[0] - 0.6, PLAN.r_GI_I[1] + 0.95
    passing = np.array([[x_m, y_m, 0.0], [0.19, 0.0, 0.0]])
    assert clearance_m(PLAN.testbed, passing[0, :2]) > 0
    assert stopping_clearance_m(PLAN, passing) == pytest.approx(-0.05)


def test_a_flight_that_is_pushed_toward_the_fence_brakes_inside_it():
    y_m = PLAN.orbit(PLAN.orbit.start_s)[0, 1]
    arena = {"y_m": (-3.0, y_m + 0.07), "margin_m": 0.0}
    plan = Plan(Testbed(arena=arena, orbit={"duration_s": 5}))
    loop = ClosedLoop(plan, start_offset=(0.1, 0.0, 0.0))
    loop.arm()
    loop.run(1)
    loop.push(vy=0.045)
    for _ in range(900):
        loop.step()
        assert clearance_m(plan.testbed, loop.lab.platform.motion.r_I[:2]) > 0
    assert_at_rest(loop)
    assert "stopping distance of the fence" in loop.tracker.reason


def test_arming_is_refused_when_the_platform_could_not_stop_in_time():
    tracker = Tracker(PLAN)
    tracker.observe(PLAN.platform(0.0, np.array([[3.3, 0.45, -1.5], [0.0, 0.04, 0.0]])))
    with pytest.raises(InputError, match="fence"):
        tracker.arm(0.0)


def test_a_plan_is_refused_if_the_platform_could_not_stop_on_it():
    x_m = PLAN.orbit(5.0)[0, 0]
    testbed = Testbed(arena={"x_m": (x_m - 0.02, 4.5), "margin_m": 0.01}, orbit={"duration_s": 5})
    with pytest.raises(InputError, match="cannot stop inside the arena"):
        checked_plan(testbed)
