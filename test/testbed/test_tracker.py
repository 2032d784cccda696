from dataclasses import replace

import numpy as np
import pytest
from closed_loop import ClosedLoop

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.legs import approach_leg
from astroslam_ros.testbed.limits import leg_problem
from astroslam_ros.testbed.motion import about_z
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.tracker import Flight, Phase, Tracker

PLAN = Plan(Testbed(orbit={"duration_s": 5}))


def is_closed(command):
    return not command.armed and not any(command.valves)


def resting(x_m, y_m, yaw_rad=-1.5):
    return np.array([[x_m, y_m, yaw_rad], np.zeros(3)])


@pytest.fixture
def flying():
    loop = ClosedLoop(PLAN)
    loop.arm()
    assert any(any(command.valves) for command in loop.run(0.7))
    return loop


def test_starts_disarmed():
    assert all(map(is_closed, ClosedLoop(PLAN).run(0.3)))


def test_rides_out_a_few_lost_frames(flying):
    assert all(command.armed for command in flying.run(0.08, vicon=False) + flying.run(0.1))


def test_a_stale_pose_disarms_for_good(flying):
    assert is_closed(flying.run(0.12, vicon=False)[-1])
    assert all(map(is_closed, flying.run(0.2)))
    assert "stale pose" in flying.tracker.reason


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda seen: {"r_I": seen.r_I + np.array([0.0, 1.5, 0.0])}, "fence breach"),
        (lambda seen: {"r_I": PLAN.r_GI_I + np.array([0.0, 0.9, 0.0])}, "fence breach"),
        (lambda seen: {"r_I": seen.r_I + np.array([0.06, 0.0, 0.0])}, "large tracking error"),
        (lambda seen: {"R_IB": about_z(0.15) @ seen.R_IB}, "large tracking error"),
        (lambda seen: {"time_s": seen.time_s + 60}, "ahead"),
        (lambda seen: {"R_IB": seen.R_IB @ np.diag([1.0, -1.0, -1.0])}, "tilted 3.1"),
    ],
)
def test_a_broken_rule_closes_the_valves_at_once(flying, change, reason):
    tracker = flying.tracker
    tracker.observe(replace(tracker.platform, **change(tracker.platform)))
    assert is_closed(tracker.step(flying.lab.time_s + 0.01))
    assert reason in tracker.reason


def test_a_frozen_pose_disarms(flying):
    datagram = flying.lab.vicon_datagram()
    flying.lab.vicon_datagram = lambda: datagram
    assert is_closed(flying.run(0.13)[-1])
    assert "stale pose" in flying.tracker.reason


def test_a_pose_that_is_frozen_from_the_start_neither_arms_nor_brakes():
    loop = ClosedLoop(PLAN)
    datagram = loop.lab.vicon_datagram()
    loop.lab.vicon_datagram = lambda: datagram
    for _ in range(120):
        assert is_closed(loop.step())
        for request in (loop.tracker.arm, loop.tracker.brake):
            with pytest.raises(InputError, match="no pose"):
                request(loop.lab.time_s)


def test_a_pose_stamped_ahead_does_not_turn_fresh_with_time():
    tracker = Tracker(PLAN)
    tracker.observe(PLAN.platform(5.0, resting(3.4, -0.55)))
    tracker.step(1.0)
    with pytest.raises(InputError, match=r"4\.00 s ahead"):
        tracker.arm(5.0)


def test_a_dead_link_disarms_for_good(flying):
    flying.tracker.link_problem = "dead link"
    assert is_closed(flying.step())
    with pytest.raises(InputError, match="dead link"):
        flying.arm()
    flying.tracker.link_problem = ""
    assert all(map(is_closed, flying.run(0.5)))
    assert flying.tracker.reason == "dead link"


@pytest.mark.parametrize(
    ("meanwhile", "reason"),
    [
        (lambda loop: loop.tracker.stop("asked to"), "stopped or braked"),
        (lambda loop: loop.tracker.brake(loop.lab.time_s), "stopped or braked"),
        (lambda loop: loop.run(0.2, vicon=False), "stale pose"),
        (lambda loop: loop.run(9.0), "moved while"),
    ],
)
def test_a_flight_does_not_start_if_anything_changed_while_it_was_planned(meanwhile, reason):
    loop = ClosedLoop(PLAN)
    loop.run(0.5)
    flight = Flight(PLAN, loop.tracker.request_flight(loop.lab.time_s), loop.lab.time_s)
    meanwhile(loop)
    with pytest.raises(InputError, match=reason):
        loop.tracker.start_flight(flight, loop.lab.time_s)
    assert loop.tracker.flight is None


def test_a_state_that_is_not_finite_is_not_used(flying):
    tracker = flying.tracker
    tracker.observe(replace(tracker.platform, v_I=np.full(3, np.nan)))
    assert np.isfinite(tracker.step(flying.lab.time_s + 0.01).wrench).all()


def test_time_going_back_disarms(flying):
    flying.tracker.observe(replace(flying.tracker.platform, time_s=0.0))
    assert is_closed(flying.tracker.step(0.0))
    assert "time jumped back" in flying.tracker.reason


def test_a_stalled_loop_does_not_resume_on_a_fresh_pose(flying):
    tracker, later_s = flying.tracker, flying.lab.time_s + 0.5
    tracker.observe(tracker.platform.at(later_s))
    assert is_closed(tracker.step(later_s))
    assert "stalled for 0.50 s" in tracker.reason


def test_stop_then_arm_again(flying):
    with pytest.raises(InputError, match="already flying"):
        flying.arm()
    flying.tracker.stop("asked to")
    assert is_closed(flying.step())
    flying.arm()
    assert flying.step().armed


@pytest.mark.parametrize(
    ("seen", "reason"),
    [
        (None, "no pose"),
        (PLAN.platform(0.0, resting(3.0, -0.5)), "stale"),
        (PLAN.platform(1.0, resting(9.0, -0.5)), "fence"),
        (PLAN.platform(1.0, np.array([[3.0, -0.5, 0.0], [0.3, 0.0, 0.0]])), "no approach leg"),
    ],
)
def test_refuses_to_arm(seen, reason):
    tracker = Tracker(PLAN)
    if seen:
        tracker.observe(seen)
    with pytest.raises(InputError, match=reason):
        tracker.arm(1.0)
    assert tracker.phase is Phase.DISARMED


def test_the_approach_joins_the_orbit_smoothly_by_the_shorter_turn():
    leg = approach_leg(PLAN, resting(1.0, -2.0, 3.0))
    assert leg_problem(PLAN, leg, margin_m=0.0) is None
    assert leg(leg.start_s)[0] == pytest.approx([1.0, -2.0, 3.0 - 2 * np.pi])
    assert leg(leg.end_s) == pytest.approx(PLAN.orbit(PLAN.orbit.start_s), abs=1e-9)
