"""The gyro's samples, integrated once so that the turn between any two times is a look-up."""

from __future__ import annotations

import bisect
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Gyro
from astroslam_ros.dynamics.model import UNKNOWN_ANGLE_RAD, Turn

GAP_PERIODS = 3.0
"""A silence longer than this many sample periods is a gap."""


class _Knot(NamedTuple):
    """Running totals since the first sample, whose attitude is the frame O."""

    time_s: float
    w_S: Array
    R_OS: Array
    R_OS_integral_s: Array
    variance_rad2: float
    rate_doubt_rad_s: float = 0.0


class GyroLog:
    """Answers for a time use no sample stamped after it."""

    def __init__(self, noise_density: float, blind_rate_rad_s: float) -> None:
        """``blind_rate_rad_s`` is how far the rate may change, unseen, during a gap."""
        self._density = noise_density
        self._blind_rate_rad_s = blind_rate_rad_s
        self._knots: list[_Knot] = []
        self._periods_s: deque[float] = deque(maxlen=9)
        self._gap_s = 0.0

    def __len__(self) -> int:
        return len(self._knots)

    @property
    def last_time_s(self) -> float:
        """The stamp of the newest sample."""
        return self._knots[-1].time_s if self._knots else -math.inf

    def add(self, sample: Gyro) -> None:
        """Take a sample that is later than all before it."""
        if not self._knots:
            self._knots.append(_Knot(sample.time_s, sample.w_S, np.eye(3), np.zeros((3, 3)), 0.0))
            return
        last = self._knots[-1]
        self._periods_s.append(sample.time_s - last.time_s)
        self._gap_s = GAP_PERIODS * statistics.median(self._periods_s)
        self._knots.append(self._extend(last, sample.time_s, sample.w_S))

    def is_live(self, time_s: float) -> bool:
        """Whether samples were still coming at this time."""
        return time_s - self.last_time_s <= self._gap_s

    def turn(self, start_s: float, end_s: float) -> Turn | None:
        """The turn between two times, in either order. None if it began before the gyro did."""
        start, end = self._at(start_s), self._at(end_s)
        if start is None or end is None:
            return None
        return Turn(
            start.R_OS.T @ end.R_OS,
            min(abs(end.variance_rad2 - start.variance_rad2), UNKNOWN_ANGLE_RAD**2),
            -end.R_OS.T @ (end.R_OS_integral_s - start.R_OS_integral_s),
        )

    def overrule(self, time_s: float, error_rad: Array, span_s: float) -> None:
        """Correct the total by an error that built up over a span, and doubt the rate from now."""
        knot = self._at(time_s)
        if knot is None or time_s < self.last_time_s:
            return
        if time_s == self.last_time_s:
            self._knots.pop()
        size_rad = math.hypot(*error_rad)
        corrected = knot._replace(
            R_OS=knot.R_OS @ rotations.exp(error_rad),
            variance_rad2=knot.variance_rad2 + size_rad**2,
            rate_doubt_rad_s=3 * size_rad / span_s,
        )
        self._knots.append(corrected)

    def trust(self) -> None:
        """End the doubt that ``overrule`` began."""
        if self._knots and self._knots[-1].rate_doubt_rad_s:
            self._knots[-1] = self._knots[-1]._replace(rate_doubt_rad_s=0.0)

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        del self._knots[: max(self._index(before_s), 0)]

    def _index(self, time_s: float) -> int:
        return bisect.bisect_right(self._knots, time_s, key=lambda knot: knot.time_s) - 1

    def _at(self, time_s: float) -> _Knot | None:
        index = self._index(time_s)
        if index < 0:
            return None
        knot = self._knots[index]
        return knot if knot.time_s == time_s else self._extend(knot, time_s, knot.w_S)

    def _extend(self, knot: _Knot, time_s: float, w_S: Array) -> _Knot:
        span_s = time_s - knot.time_s
        R_OS = knot.R_OS @ rotations.exp((knot.w_S + w_S) * (span_s / 2))
        # When in the span the rate changed is unknown; over a gap, so is what it did.
        doubt_rad = (math.hypot(*(w_S - knot.w_S)) / 8 + knot.rate_doubt_rad_s) * span_s
        if span_s > self._gap_s:
            doubt_rad += (math.hypot(*w_S) + self._blind_rate_rad_s) * (span_s - self._gap_s)
        variance_rad2 = knot.variance_rad2 + self._density**2 * span_s + doubt_rad**2
        integral_s = knot.R_OS_integral_s + (knot.R_OS + R_OS) * (span_s / 2)
        return _Knot(time_s, w_S, R_OS, integral_s, variance_rad2, knot.rate_doubt_rad_s)
