"""The star tracker's samples: which to believe, and what they say of a given instant.

A variance here is in rad^2, and is the same on each axis. A run is a list of samples in time order.
"""

from __future__ import annotations

import bisect
import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.gyro import GyroLog
from astroslam_ros.dynamics.model import UNKNOWN_ANGLE_RAD, Turn
from astroslam_ros.sensors.attitude import Pointing

GATE_SIGMAS = 6.0
"""Wide, so that noise alone hardly ever fails it, even among many samples a second."""
WILD_RAD = 2e-3
"""Smaller disagreements are left to the graph's robust loss."""
SLEW_RAD = 0.05
"""With no gyro to tell a slew from a fault, a smaller jump is believed."""
SLEW_RATE_FACTOR = 3
"""Beside that jump, a slew may have sped up to this many times its last rate."""
AVERAGED_SAMPLES = 12
"""The most that make one pointing. More would lower its noise further, and take more time."""
RATE_SAMPLES = 3
"""What it takes to tell a rate, and how that is changing."""
RATE_NOISE_SIGMAS = 2
"""The noise allowed in the turn between two samples, in sigmas of one: sqrt(2), rounded up."""
STEADIER_BY = 3
"""The gyro is blamed if it misses a sample by this many times what a steady rate does."""


class StarTrackerLog:
    """Screens each sample against the gyro, and the gyro against the samples."""

    def __init__(self, noise: Noise, gyro: GyroLog, patience_s: float) -> None:
        """Samples that agree with one another for ``patience_s`` overrule all before them."""
        self._noise = noise
        self._gyro = gyro
        self._patience_s = patience_s
        self._accepted: list[Pointing] = []
        self._dissenters: list[Pointing] = []
        self._since_s = math.inf

    def __len__(self) -> int:
        return len(self._accepted)

    @property
    def first(self) -> Pointing | None:
        """The oldest believed sample that is still kept."""
        return self._accepted[0] if self._accepted else None

    @property
    def last_time_s(self) -> float:
        """The stamp of the newest believed sample."""
        return self._accepted[-1].time_s if self._accepted else -math.inf

    def add(self, time_s: float, R_IS: Array) -> str | None:
        """Take a sample later than all before it. Returns the sensor at fault, if one is."""
        sample = Pointing(time_s, R_IS, self._noise.attitude**2)
        self._since_s = min(self._since_s, time_s)
        fault = self._culprit(sample) if self._accepted else None
        if fault != "attitude":
            self._dissenters.clear()
            self._accepted.append(sample)
        return fault

    def pointing(self, after_s: float, time_s: float, bias_S: Array) -> Pointing | None:
        """The attitude at a time, from the samples in (after_s, time_s] alone.

        A Kalman filter with one variance averages them. The gyro, less its bias (3,) in rad/s,
        carries the mean R, of variance P, to each sample R_m, of variance V. There

            gain = P / (P + V),   R <- R Exp(gain Log(R^T R_m)),   P <- gain V

        The answer is the mean carried on to ``time_s``, or the last sample coasted there,
        whichever has the lesser variance.
        """
        last = self._count_until(time_s)
        first = max(self._count_until(after_s), last - AVERAGED_SAMPLES)
        if first >= last:
            return None
        mean = self._accepted[first]
        for sample in self._accepted[first + 1 : last]:
            if (carried := self._carry(mean, sample.time_s, bias_S)) is None:
                mean = sample
                continue
            gain = carried.variance_rad2 / (carried.variance_rad2 + sample.variance_rad2)
            step = rotations.exp(gain * rotations.log(carried.R_IS.T @ sample.R_IS))
            mean = Pointing(sample.time_s, carried.R_IS @ step, gain * sample.variance_rad2)
        options = (self._carry(mean, time_s, bias_S), self._coast(self._accepted[:last], time_s))
        return min(filter(None, options), key=lambda option: option.variance_rad2)

    def steady_turn(self, start_s: float, end_s: float) -> Turn:
        """A guess at the turn where no gyro measured it. It is given no weight."""
        rate_S, _ = self._rate(self._accepted[: self._count_until(max(start_s, end_s))])
        return Turn(rotations.exp(rate_S * (end_s - start_s)))

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        del self._accepted[: max(self._count_until(before_s) - AVERAGED_SAMPLES, 0)]

    def _culprit(self, sample: Pointing) -> str | None:
        """Which of "attitude" and "gyro" is at fault for a new sample, or None."""
        last = self._accepted[-1]
        span_s = sample.time_s - last.time_s
        turn = self._gyro.turn(last.time_s, sample.time_s)
        if turn is None or not self._gyro.is_live(sample.time_s):
            # With no gyro, the samples can only be checked against one another.
            is_believed = self._follows(self._accepted, sample) or self._outlasts(sample)
            return None if is_believed else "attitude"
        # The miss holds the noise of two samples.
        miss_rad = rotations.log((last.R_IS @ turn.R_S0S1).T @ sample.R_IS)
        if math.hypot(*miss_rad) < WILD_RAD + GATE_SIGMAS * math.sqrt(2 * sample.variance_rad2):
            self._gyro.trust()
            return None
        # They disagree. A gyro that doubts its own turn may excuse that; if not, one is wrong.
        if not self._is_steady(sample, math.hypot(*miss_rad)):
            if self._follows(self._accepted, sample):
                return None
            if not self._outlasts(sample):
                return "attitude"
        self._gyro.overrule(sample.time_s, miss_rad, span_s)
        return "gyro"

    def _count_until(self, time_s: float) -> int:
        return bisect.bisect_right(self._accepted, time_s, key=lambda sample: sample.time_s)

    def _carry(self, start: Pointing, time_s: float, bias_S: Array) -> Pointing | None:
        """Move an attitude to another time by the gyro: R_IS R_S0S1 Exp(by_bias bias).

        Its variance gains the turn's, and (the bias's sigma x the span)^2.
        """
        turn = self._gyro.turn(start.time_s, time_s)
        if turn is None:
            return None
        drift_rad = self._noise.gyro_bias_sigma * (time_s - start.time_s)
        R_IS = start.R_IS @ turn.R_S0S1
        if bias_S.any():
            R_IS = R_IS @ rotations.exp(turn.by_bias_s @ bias_S)
        return Pointing(time_s, R_IS, start.variance_rad2 + turn.variance_rad2 + drift_rad**2)

    def _rate(self, run: list[Pointing]) -> tuple[Array, float]:
        """The rate (3,) between a run's last two samples, and how far it may be off, in rad/s.

        The doubt is the root sum of squares of the noise and of the change from the rate before.
        """
        if len(run) < RATE_SAMPLES:
            return np.zeros(3), UNKNOWN_ANGLE_RAD / self._patience_s
        a, b, c = run[-RATE_SAMPLES:]
        before_S = rotations.log(a.R_IS.T @ b.R_IS) / (b.time_s - a.time_s)
        rate_S = rotations.log(b.R_IS.T @ c.R_IS) / (c.time_s - b.time_s)
        noise_rad_s = RATE_NOISE_SIGMAS * self._noise.attitude / (c.time_s - b.time_s)
        return rate_S, math.hypot(noise_rad_s, *(rate_S - before_S))

    def _coast(self, run: list[Pointing], time_s: float) -> Pointing:
        """Move a run's last sample to a later time at its own rate: R_IS Exp(rate span)."""
        last = run[-1]
        span_s = time_s - last.time_s
        rate_S, doubt_rad_s = self._rate(run)
        R_IS = last.R_IS @ rotations.exp(rate_S * span_s)
        return Pointing(time_s, R_IS, last.variance_rad2 + (doubt_rad_s * span_s) ** 2)

    def _follows(self, run: list[Pointing], sample: Pointing) -> bool:
        """Whether a sample can be the next of a run: by the gyro, or else as a slew."""
        carried = self._carry(run[-1], sample.time_s, np.zeros(3))
        if carried is not None and self._gyro.is_live(sample.time_s):
            return _agree(carried, sample, WILD_RAD)
        last = run[-1]
        rate_S, _ = self._rate(run)
        reach_rad = SLEW_RAD + SLEW_RATE_FACTOR * math.hypot(*rate_S) * (
            sample.time_s - last.time_s
        )
        return len(run) < 2 or _agree(last, sample, reach_rad)

    def _is_steady(self, sample: Pointing, gyro_miss_rad: float) -> bool:
        """Whether the samples went on so smoothly that the jump must have been the gyro's."""
        if self._dissenters or len(self._accepted) < RATE_SAMPLES:
            return False
        coasted = self._coast(self._accepted, sample.time_s)
        miss_rad = rotations.angle_between(coasted.R_IS, sample.R_IS)
        return _agree(coasted, sample, 0.0) and miss_rad < gyro_miss_rad / STEADIER_BY

    def _outlasts(self, sample: Pointing) -> bool:
        """Count a refused sample. True once such samples have agreed for long enough."""
        if self._dissenters and not self._follows(self._dissenters, sample):
            self._dissenters.clear()
        self._dissenters.append(sample)
        # Keep the first, for when the run began, and enough of the last for its rate.
        del self._dissenters[1:-RATE_SAMPLES]
        # Early on, the longer of the two runs wins: the first samples may be the wild ones.
        patience_s = min(self._patience_s, self._accepted[-1].time_s - self._since_s)
        long_enough = sample.time_s - self._dissenters[0].time_s > patience_s
        return long_enough and len(self._dissenters) >= RATE_SAMPLES


def _agree(a: Pointing, b: Pointing, allowance_rad: float) -> bool:
    """Whether the angle between two attitudes is within an allowance plus their noise."""
    gate_rad = allowance_rad + GATE_SIGMAS * math.sqrt(a.variance_rad2 + b.variance_rad2)
    return rotations.angle_between(a.R_IS, b.R_IS) < gate_rad
