"""The spacecraft's attitude between the times at which it is known."""

from __future__ import annotations

import bisect

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

KNOTS = 3
"""Near any time, the curve is the polynomial through this many attitudes: a parabola."""
STEADY_KNOTS = 9
"""A turn is steady if this many attitudes around a time lie on it."""


class AttitudeCurve:
    """Beyond its knots it goes on for one more step, and then stands still."""

    def __init__(self, knots: int = KNOTS) -> None:
        self._knots = knots
        self._times_s: list[float] = []
        self._R_IS: list[Array] = []

    def add(self, time_s: float, R_IS: Array) -> None:
        """Take an attitude that is later than all before it."""
        self._times_s.append(time_s)
        self._R_IS.append(R_IS)

    def beyond_s(self, time_s: float) -> float:
        """How far a time lies outside the knots, of which there must be one."""
        return max(self._times_s[0] - time_s, time_s - self._times_s[-1], 0.0)

    def turn(self, start_s: float, end_s: float) -> Array:
        """R_S0S1, from one time to another in either order."""
        if start_s == end_s:
            return np.eye(3)
        (R_start, _), (R_end, _) = self.at(start_s), self.at(end_s)
        R_S0S1: Array = R_start.T @ R_end
        return R_S0S1

    def at(self, time_s: float) -> tuple[Array, Array]:
        """R_IS, and the rate (3,) about the axes of S. With under two knots, nothing turns."""
        if len(self._times_s) <= 1:
            return np.eye(3), np.zeros(3)
        R_IS, knots_s, turns = self._nearest(time_s, self._knots)

        # The polynomial's first two terms, about this time, are the turn and its rate.
        step_s = np.ptp(knots_s) / (len(knots_s) - 1)
        knots_s -= min(max(0.0, knots_s.min() - step_s), knots_s.max() + step_s)
        turn, rate, *_ = np.linalg.solve(np.vander(knots_s / step_s, increasing=True), turns)
        return R_IS @ rotations.exp(turn), rate / step_s

    def steady_rate(self, time_s: float, within_rad: float) -> Array | None:
        """The rate (3,) of a steady turn that passes this near the knots about a time, if any."""
        if len(self._times_s) < KNOTS:
            return None
        _, knots_s, turns = self._nearest(time_s, STEADY_KNOTS)
        knots_s, turns = knots_s - knots_s.mean(), turns - turns.mean(axis=0)
        rate: Array = knots_s @ turns / (knots_s @ knots_s)
        return rate if np.abs(turns - np.outer(knots_s, rate)).max() < within_rad else None

    def _nearest(self, time_s: float, count: int) -> tuple[Array, Array, Array]:
        """The nearest knot's R_IS, and N knots' times less this (N,) and turns from it (N x 3)."""
        times_s, after = self._times_s, bisect.bisect(self._times_s, time_s)
        around = range(max(after - count, 0), min(after + count, len(times_s)))
        knots = sorted(around, key=lambda knot: abs(times_s[knot] - time_s))[:count]
        R_IS, knots_s = self._R_IS[knots[0]], np.array([times_s[k] - time_s for k in knots])
        return R_IS, knots_s, np.array([rotations.log(R_IS.T @ self._R_IS[k]) for k in knots])
