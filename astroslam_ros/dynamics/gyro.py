"""The gyro's samples, integrated once so that the turn between any two times is a look-up.

The spacecraft's attitude obeys dR_OS/dt = R_OS [w_S - b]x, where w_S is the gyro's rate and O is
the frame that S was at the first sample. The bias b is the calibration's at that time. Each turn
carries its derivative by the bias, so the graph's own estimate of it needs no new integration.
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
from astroslam_ros.dynamics.gyro_bias import UNKNOWN_BIAS_RAD_S, Bias
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD, Turn

GAP_PERIODS = 3.0
"""A silence longer than this many sample periods is a gap."""
RECENT_PERIODS = 9
"""The sample period is the median of so many. More ride out more gaps; fewer follow a new rate."""
BELIEVED_RATE = 6.0
"""In blind rates. A faster first reading is likelier a bias than a turn, until that is checked."""
RATE_CHANGE_SHARE = 1 / 8
"""A change of rate dw within a span dt gives the turn a sigma of this times |dw| dt.

The worst case, a jump at either end of the span, errs by |dw| dt / 2, which is then four sigmas.
"""
DEPARTURE_FACTOR = 3
"""A gyro may be wrong by this many times the change in its own reading. A wrong sign gives 2."""


class Correction(NamedTuple):
    """What the calibration says of the gyro from a time on."""

    time_s: float
    bias: Bias
    is_as_told: bool = True
    """Whether this is the mission's constant bias. If not, turns do not depend on the graph's."""
    usual_w_S: Array = np.zeros(3)
    """(3,), rad/s: what the gyro has been reading."""
    usual_within_rad_s: float = 0.0
    """A departure from that reading of less than this is noise."""
    axes_doubt: float = 0.0
    """The share of a greater one that may be wrong."""
    missed_rad_s: float = 0.0
    """A change of rate that the gyro may not notice at all."""
    trusted_s: float = 0.0
    """For this long, nothing is doubted."""

    def doubt_rad2(self, time_s: float) -> float:
        """The variance that the doubt in the bias has added to the angle by a time."""
        return self.bias.growth_rad2(max(time_s - self.time_s - self.trusted_s, 0.0))


class Stretch(NamedTuple):
    """All that the gyro says of an interval. The angles are (3,), about the axes of S."""

    span_s: float
    turn: Turn
    noise_rad2: float
    """The turn's variance, but for the calibration's doubt."""
    swept_rad: Array
    """The integral of the raw rate."""
    removed_rad: Array
    """The integral of the bias that was taken off it."""
    fault_rad: float
    """The most that a fault could have added, of a kind that has not shown yet."""


class _Knot(NamedTuple):
    """Running totals since the first sample, whose attitude is the frame O."""

    time_s: float
    w_S: Array
    """(3,), rad/s: the raw rate at this time."""
    correction: Correction
    """In force until the next knot."""
    R_OS: Array = np.eye(3)
    R_OS_integral_s: Array = np.zeros((3, 3))
    """The integral of R_OS over the time that the gyro was as told: the effect of a bias."""
    removed_O_rad: Array = np.zeros(3)
    """The integral of R_OS b over the same time."""
    swept_rad: Array = np.zeros(3)
    removed_rad: Array = np.zeros(3)
    noise_rad2: float = 0.0
    doubt_rad2: float = 0.0
    """With the noise, this is the variance of R_OS on each axis."""
    departure_rad: Array = np.zeros(3)
    """Since the correction came into force."""
    farthest_rad: float = 0.0
    """The most that its length has exceeded the noise."""


class GyroLog:
    """A turn uses no rate stamped after its end."""

    def __init__(self, noise_density: float, blind_rate_rad_s: float) -> None:
        """``noise_density`` is the angle's random walk, in rad / sqrt(s).

        ``blind_rate_rad_s`` is how far the rate may change, unseen, during a gap.
        """
        self._density = noise_density
        self._blind_rate_rad_s = blind_rate_rad_s
        self._knots: list[_Knot] = []
        self._periods_s: deque[float] = deque(maxlen=RECENT_PERIODS)
        self._gap_s = 0.0
        self._correction: Correction | None = None
        """One that waits for the next sample."""
        self._unchecked_until_s = math.inf
        self._unchecked_bias_S: Array = np.zeros(3)
        """What is taken off the rates before the first correction."""
        self._unchecked_variance_rad2_s2 = UNKNOWN_BIAS_RAD_S**2
        """How far that may be off. Later corrections tell, in hindsight."""

    def __len__(self) -> int:
        return len(self._knots)

    @property
    def last_time_s(self) -> float:
        """The stamp of the newest sample."""
        return self._knots[-1].time_s if self._knots else -math.inf

    def add(self, sample: Gyro) -> None:
        """Take a sample that is later than all before it."""
        if self._knots:
            last = self._knots[-1]
            self._periods_s.append(sample.time_s - last.time_s)
            self._gap_s = GAP_PERIODS * statistics.median(self._periods_s)
            self._knots.append(self._extend(last, sample.time_s, sample.w_S))
        else:
            is_believed = math.hypot(*sample.w_S) <= BELIEVED_RATE * self._blind_rate_rad_s
            if not is_believed:
                self._unchecked_bias_S = sample.w_S
            unchecked = Correction(sample.time_s, Bias(self._unchecked_bias_S, 0.0), is_believed)
            self._knots.append(_Knot(sample.time_s, sample.w_S, unchecked))
        if self._correction:
            self.correct(self._correction)

    def drift_rad(self, time_s: float) -> float:
        """The sigma of the angle that the bias has added at a time, since it was last measured."""
        if (index := self._index(time_s)) < 0:
            return UNKNOWN_ANGLE_RAD
        return math.sqrt(self._knots[index].correction.doubt_rad2(time_s))

    def is_live(self, time_s: float) -> bool:
        """Whether samples were still coming at this time."""
        return time_s - self.last_time_s <= self._gap_s

    def turn(self, start_s: float, end_s: float) -> Turn | None:
        """The turn between two times, in either order. None if it began before the gyro did.

        From time 0 to time 1 it is R_S0S1 = R_OS0^T R_OS1, and its variance is what the total
        gained. With a bias b in place of the calibration's c, it is R_S0S1 Exp(by_bias b - done):

            by_bias = -R_OS1^T (the integral of R_OS from time 0 to time 1)
            done = -R_OS1^T (the integral of R_OS c)
        """
        start, end = self._at(start_s), self._at(end_s)
        return self._turn(start, end) if start and end else None

    def stretch(self, start_s: float, end_s: float) -> Stretch | None:
        """The turn to a later time, with what it takes to check the gyro against it."""
        start, end = self._at(start_s), self._at(end_s)
        if start is None or end is None:
            return None
        span_s, swept_rad = end_s - start_s, end.swept_rad - start.swept_rad
        departure_rad = math.dist(swept_rad, end.correction.usual_w_S * span_s)
        return Stretch(
            span_s,
            self._turn(start, end),
            abs(end.noise_rad2 - start.noise_rad2),
            swept_rad,
            end.removed_rad - start.removed_rad,
            DEPARTURE_FACTOR * departure_rad + end.correction.missed_rad_s * span_s,
        )

    def correct(self, correction: Correction) -> None:
        """Use a new calibration, from the first sample at or after its time."""
        self._correction, bias = correction, correction.bias
        apart_rad_s = math.dist(bias.bias_S, self._unchecked_bias_S)
        self._unchecked_variance_rad2_s2 = apart_rad_s**2 + bias.variance_rad2_s2
        if correction.time_s <= self.last_time_s:
            self._knots[-1] = self._knots[-1]._replace(
                correction=correction, departure_rad=np.zeros(3), farthest_rad=0.0
            )
            self._correction = None
            self._unchecked_until_s = min(self._unchecked_until_s, self.last_time_s)

    def overrule(self, time_s: float, error_rad: Array) -> None:
        """Correct the total at a time by an error (3,) about the axes of S: R_OS Exp(error)."""
        self._amend(time_s, error_rad, math.hypot(*error_rad))

    def disown(self, time_s: float) -> None:
        """Take all weight from the turns that reach this time from before it."""
        self._amend(time_s, np.zeros(3), UNKNOWN_ANGLE_RAD)

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        del self._knots[: max(self._index(before_s), 0)]

    def _turn(self, start: _Knot, end: _Knot) -> Turn:
        until_s = self._unchecked_until_s
        unchecked_s = min(end.time_s, until_s) - min(start.time_s, until_s)
        variance_rad2 = (
            abs(end.noise_rad2 - start.noise_rad2)
            + abs(end.doubt_rad2 - start.doubt_rad2)
            + self._unchecked_variance_rad2_s2 * unchecked_s**2
        )
        R_SO = end.R_OS.T
        return Turn(
            start.R_OS.T @ end.R_OS,
            min(variance_rad2, UNKNOWN_ANGLE_RAD**2),
            R_SO @ (start.R_OS_integral_s - end.R_OS_integral_s),
            R_SO @ (start.removed_O_rad - end.removed_O_rad),
        )

    def _amend(self, time_s: float, error_rad: Array, sigma_rad: float) -> None:
        knot = self._at(time_s)
        if knot is None or time_s < self.last_time_s:
            return
        if time_s == self.last_time_s:
            self._knots.pop()
        R_OS, doubt_rad2 = knot.R_OS @ rotations.exp(error_rad), knot.doubt_rad2 + sigma_rad**2
        self._knots.append(knot._replace(R_OS=R_OS, doubt_rad2=doubt_rad2))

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

        R_OS1 = R_OS0 Exp(((w0 + w1) / 2 - b) dt)
        noise1 = noise0 + density^2 dt + unseen^2

        The doubt gains what the bias's own doubt has added to the angle in that span. Axes that
        may be wrong add the square of their share of the departure from the usual rate.
        """
        span_s, correction = time_s - knot.time_s, knot.correction
        bias = correction.bias
        swept_rad, removed_rad = (knot.w_S + w_S) * (span_s / 2), bias.bias_S * span_s
        R_OS = knot.R_OS @ rotations.exp(swept_rad - removed_rad)
        integral_s, removed_O_rad = knot.R_OS_integral_s, knot.removed_O_rad
        if correction.is_as_told:
            step_s = (knot.R_OS + R_OS) * (span_s / 2)
            integral_s, removed_O_rad = integral_s + step_s, removed_O_rad + step_s @ bias.bias_S

        # When in the span the rate changed is unknown; over a gap, so is what it did.
        unseen_rad = RATE_CHANGE_SHARE * math.dist(w_S.tolist(), knot.w_S.tolist()) * span_s
        if span_s > self._gap_s:
            rate_rad_s = math.dist(w_S, bias.bias_S) + self._blind_rate_rad_s
            unseen_rad += rate_rad_s * (span_s - self._gap_s)

        doubt_rad2 = correction.doubt_rad2(time_s) - correction.doubt_rad2(knot.time_s)
        departure_rad = knot.departure_rad + swept_rad - correction.usual_w_S * span_s
        noise_rad = correction.usual_within_rad_s * (time_s - correction.time_s)
        beyond_rad = math.hypot(*departure_rad.tolist()) - noise_rad
        is_trusted = time_s - correction.time_s <= correction.trusted_s
        farthest_rad = 0.0 if is_trusted else max(knot.farthest_rad, beyond_rad)
        doubt_rad2 += correction.axes_doubt**2 * (farthest_rad**2 - knot.farthest_rad**2)
        return _Knot(
            time_s,
            w_S,
            correction,
            R_OS,
            integral_s,
            removed_O_rad,
            knot.swept_rad + swept_rad,
            knot.removed_rad + removed_rad,
            knot.noise_rad2 + self._density**2 * span_s + unseen_rad**2,
            knot.doubt_rad2 + min(doubt_rad2, UNKNOWN_ANGLE_RAD**2),
            departure_rad,
            farthest_rad,
        )
