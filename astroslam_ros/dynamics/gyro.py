"""The gyro's samples, integrated once so that the turn between any two times is a look-up.

The spacecraft's attitude obeys dR_OS/dt = R_OS [w_S]x, where w_S is the gyro's rate and O is the
frame that S was at the first sample. The bias is left in. Each turn carries its derivative by the
bias, so a new estimate of the bias needs no new integration.
"""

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
RECENT_PERIODS = 9
"""The sample period is the median of so many. More ride out more gaps; fewer follow a new rate."""
RATE_CHANGE_SHARE = 1 / 8
"""A change of rate dw within a span dt gives the turn a sigma of this times |dw| dt.

The worst case, a jump at either end of the span, errs by |dw| dt / 2, which is then four sigmas.
"""
OVERRULED_DOUBT = 3
"""An overruled gyro's rate gets a sigma of this many times the error seen, as it may yet grow."""


class _Knot(NamedTuple):
    """Running totals since the first sample, whose attitude is the frame O."""

    time_s: float
    w_S: Array
    """(3,), rad/s: the rate at this time."""
    R_OS: Array
    R_OS_integral_s: Array
    """(3, 3): the integral of R_OS over time, which gives the effect of a bias."""
    variance_rad2: float
    """Of R_OS, on each axis."""
    rate_doubt_rad_s: float = 0.0
    """A further sigma of the rate, while the gyro is overruled."""


class GyroLog:
    """Answers for a time use no sample stamped after it."""

    def __init__(self, noise_density: float, blind_rate_rad_s: float) -> None:
        """``noise_density`` is the angle's random walk, in rad / sqrt(s).

        ``blind_rate_rad_s`` is how far the rate may change, unseen, during a gap.
        """
        self._density = noise_density
        self._blind_rate_rad_s = blind_rate_rad_s
        self._knots: list[_Knot] = []
        self._periods_s: deque[float] = deque(maxlen=RECENT_PERIODS)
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
        """The turn between two times, in either order. None if it began before the gyro did.

        From time 0 to time 1 it is R_S0S1 = R_OS0^T R_OS1, and its variance is what the total
        gained. With a bias b taken off the rates, it would be R_S0S1 Exp(by_bias b), where

            by_bias = -R_OS1^T (the integral of R_OS from time 0 to time 1)
        """
        start, end = self._at(start_s), self._at(end_s)
        if start is None or end is None:
            return None
        return Turn(
            start.R_OS.T @ end.R_OS,
            min(abs(end.variance_rad2 - start.variance_rad2), UNKNOWN_ANGLE_RAD**2),
            -end.R_OS.T @ (end.R_OS_integral_s - start.R_OS_integral_s),
        )

    def overrule(self, time_s: float, error_rad: Array, span_s: float) -> None:
        """Correct the total by an error that built up over a span, and doubt the rate from now.

        ``error_rad`` (3,) is about the axes of S: R_OS becomes R_OS Exp(error).
        """
        knot = self._at(time_s)
        if knot is None or time_s < self.last_time_s:
            return
        if time_s == self.last_time_s:
            self._knots.pop()
        size_rad = math.hypot(*error_rad)
        corrected = knot._replace(
            R_OS=knot.R_OS @ rotations.exp(error_rad),
            variance_rad2=knot.variance_rad2 + size_rad**2,
            rate_doubt_rad_s=OVERRULED_DOUBT * size_rad / span_s,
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
        """That of the last knot at or before a time, or -1."""
        return bisect.bisect_right(self._knots, time_s, key=lambda knot: knot.time_s) - 1

    def _at(self, time_s: float) -> _Knot | None:
        """The totals at a time. The last rate is held, since the next may not have come yet."""
        index = self._index(time_s)
        if index < 0:
            return None
        knot = self._knots[index]
        return knot if knot.time_s == time_s else self._extend(knot, time_s, knot.w_S)

    def _extend(self, knot: _Knot, time_s: float, w_S: Array) -> _Knot:
        """The totals a span dt later, when the rate has gone from w0 to w1. By the trapezoid rule,

        R_OS1 = R_OS0 Exp((w0 + w1) dt / 2)
        variance1 = variance0 + density^2 dt + doubt^2
        """
        span_s = time_s - knot.time_s
        R_OS = knot.R_OS @ rotations.exp((knot.w_S + w_S) * (span_s / 2))
        # When in the span the rate changed is unknown; over a gap, so is what it did.
        change_rad_s = math.hypot(*(w_S - knot.w_S))
        doubt_rad = (RATE_CHANGE_SHARE * change_rad_s + knot.rate_doubt_rad_s) * span_s
        if span_s > self._gap_s:
            doubt_rad += (math.hypot(*w_S) + self._blind_rate_rad_s) * (span_s - self._gap_s)
        variance_rad2 = knot.variance_rad2 + self._density**2 * span_s + doubt_rad**2
        integral_s = knot.R_OS_integral_s + (knot.R_OS + R_OS) * (span_s / 2)
        return _Knot(time_s, w_S, R_OS, integral_s, variance_rad2, knot.rate_doubt_rad_s)
