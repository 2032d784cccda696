"""Seeded random faults in the in-process lab, with an operator who presses buttons at random.

The test knows which poses were sound, so it judges the valves without the tracker's own rules.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import ClosedLoop

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, parse
from astroslam_ros.testbed.plan import Plan

PLAN = Plan(Testbed(orbit={"duration_s": 5}))
FRAMES = 2000
MAX_AGE_S = PLAN.testbed.limits.pose_age_s
UNSEEN_S = 0.041
"""Extrapolation shows only at its fifth pose."""


def coasted(before):
    (*_, (_, older), (_, newer)) = before
    return replace(newer, r_I=2 * newer.r_I - older.r_I)


# Each gives the stamp and the pose that arrive, from the true ones and from those sent before.
POSE_FAULTS = {
    "dropout": lambda time_s, pose, before, rng: None,
    "frozen": lambda time_s, pose, before, rng: (time_s, before[-1][1]),
    "looping": lambda time_s, pose, before, rng: (time_s, before[-3][1]),
    "stuck packet": lambda time_s, pose, before, rng: before[-1],
    "extrapolated": lambda time_s, pose, before, rng: (time_s, coasted(before)),
    "zeros": lambda time_s, pose, before, rng: (time_s, ObjectPose(np.zeros(3), np.eye(3))),
    "not finite": lambda time_s, pose, before, rng: (time_s, replace(pose, r_I=pose.r_I * np.nan)),
    "wild": lambda time_s, pose, before, rng: (
        time_s,
        replace(pose, r_I=pose.r_I + 0.1 + rng.uniform(0, 1, 3)),
    ),
    "upside down": lambda time_s, pose, before, rng: (
        time_s,
        replace(pose, R_IO=pose.R_IO @ rotations.exp([np.pi, 0, 0])),
    ),
    "late": lambda time_s, pose, before, rng: (time_s - 0.7, pose),
    "early": lambda time_s, pose, before, rng: (time_s + 0.7, pose),
}
FAULTS = [*POSE_FAULTS, "stall", "dead link", "wild gyro", "bump"]


def schedule(rng):
    """The fault on each frame, or None. Half of the schedules begin with one."""
    faults = [None] * rng.choice([3, 100])
    while len(faults) < FRAMES:
        faults += [rng.choice(FAULTS)] * rng.choice([1, 4, 15, 70, 150])
        faults += [None] * rng.choice([3, 40, 200])
    return faults[:FRAMES]


def fly(seed):
    """For each step: its fault, whether the operator asked, and the last sound pose's age."""
    rng = np.random.default_rng(seed)
    loop = ClosedLoop(PLAN, seed)
    lab, tracker, sent, sound_s, command = loop.lab, loop.tracker, [], -np.inf, None
    for fault in schedule(rng):
        lab.step(None if fault == "dead link" else command)
        now_s, pose = lab.time_s, parse(lab.vicon_datagram()).objects["platform"]
        if fault == "bump" and lab.platform.floating:
            loop.push(*rng.normal(0, 1e-3, 3))
        if (w_P := lab.gyro()) is not None:
            loop.filter.add_gyro(now_s, rng.normal(0, 1, 3) if fault == "wild gyro" else w_P)
        if fault in POSE_FAULTS:
            arrival = POSE_FAULTS[fault](now_s, pose, sent, rng)
        else:
            arrival, sound_s = (now_s, pose), now_s
        if arrival:
            sent.append(arrival)
            if motion := loop.filter.add_pose(arrival[0], arrival[1].r_I, arrival[1].R_IO):
                tracker.observe(motion)
        if fault == "stall":
            continue
        tracker.link_problem = "dead link" if fault == "dead link" else ""
        asked = False
        if rng.random() < (0.002 if tracker.reference is not None else 0.1):
            with suppress(InputError):
                rng.choice([tracker.arm, tracker.brake])(now_s)
                asked = True
        command = tracker.step(now_s)
        yield fault, asked, now_s - sound_s, command, loop


@pytest.mark.parametrize("seed", range(24))
def test_no_valve_opens_on_a_bad_pose_or_by_itself(seed):
    seen, last = Counter(), None
    for fault, asked, unsound_for_s, command, loop in fly(seed):
        where = f"{fault} at {command.time_s:.2f} s"
        assert command.armed or not any(command.valves), where
        if command.armed:
            assert unsound_for_s <= MAX_AGE_S + UNSEEN_S, where
            assert fault != "dead link", where
            went_on = last and last.armed and command.time_s - last.time_s <= MAX_AGE_S + 1e-9
            assert asked or went_on, where
            believed, true = loop.tracker.platform.at(command.time_s), loop.lab.platform.motion
            assert np.linalg.norm(believed.r_I - true.r_I) < 0.01, where
            assert rotations.angle_between(believed.R_IB, true.R_IB) < 0.02, where
        seen["open"] += any(command.valves)
        seen["disarmed"] += bool(last and last.armed and not command.armed)
        last = command
    assert seen["open"] > 10
    assert seen["disarmed"] > 0
