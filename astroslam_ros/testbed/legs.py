"""The legs before and after the orbit: the approach, and braking to rest."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BPoly, PPoly

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.limits import leg_problem
from astroslam_ros.testbed.motion import wrapped
from astroslam_ros.testbed.plan import Leg, Plan

DURATIONS_S = 2.0 * 1.15 ** np.arange(42)
"""Tried in turn, up to ten minutes."""


def approach_leg(plan: Plan, planar: Array) -> Leg:
    """The quickest smooth way within the limits from a planar pose and rate onto the orbit."""
    end_s = plan.orbit.start_s
    goal = plan.orbit(end_s)
    start = np.vstack([planar, np.zeros(3)])
    start[0, 2] = goal[0, 2] + wrapped(start[0, 2] - goal[0, 2])
    # The platform drifts during this search, so hopeless durations are not tried.
    at_top_speed_s = np.linalg.norm(goal[0, :2] - start[0, :2]) / plan.testbed.limits.speed_m_s
    for duration_s in DURATIONS_S[np.searchsorted(DURATIONS_S, at_top_speed_s) :]:
        leg = _quintic(end_s - duration_s, start, end_s, goal)
        # No margin: a platform that has drifted close to the fence must be able to come back.
        if leg_problem(plan, leg, margin_m=0.0) is None:
            return leg
    raise InputError(
        "no approach leg from here keeps to the fence and the limits: call tracker/brake, or bring "
        f"the platform to rest near x {goal[0, 0]:.2f} m, y {goal[0, 1]:.2f} m"
    )


def braking_leg(plan: Plan) -> Leg:
    """The quickest smooth stop within the limits from the end of the orbit."""
    start_s = plan.orbit.end_s
    start = plan.orbit(start_s)
    for duration_s in DURATIONS_S:
        rest = np.zeros((3, 3))
        rest[0] = start[0] + start[1] * duration_s / 2
        leg = _quintic(start_s, start, start_s + duration_s, rest)
        if leg_problem(plan, leg, margin_m=0.0) is None:
            return leg
    raise InputError("the platform cannot stop inside the arena after the orbit", place="orbit")


def _quintic(start_s: float, start: Array, end_s: float, end: Array) -> Leg:
    bernstein = BPoly.from_derivatives([start_s, end_s], [start, end])
    return Leg(PPoly.from_bernstein_basis(bernstein))
