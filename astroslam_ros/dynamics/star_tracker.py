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
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD, Turn
from astroslam_ros.sensors.attitude import Pointing

GATE_SIGMAS = 6.0
"""Wide, so that noise alone hardly ever fails it, even among many samples a second."""
WILD_RAD = 2e-3
"""Smaller disagreements are left to the graph's robust loss."""
SLEW_RAD = 0.05
"""With no gyro to tell a slew from a fault, a smaller jump is believed."""
SLEW_RATE_FACTOR = 3
"""Beside that jump, a slew's rate, or the change in it, may have grown this many times."""
CREEP_RAD_S, MOST_CREEP_RAD = 5e-5, 0.1
"""Samples that are many minutes apart leave time for a whole small slew, as in a mosaic."""
FASTEST_STEP_RAD = 1.0
"""No slew starts with a larger step than this, and nearly every random attitude is farther."""
SILENT_STEPS = 3
"""A pause of so many usual intervals may hide any slew: a star tracker is blind in a fast one."""
AVERAGED_SAMPLES = 12
"""The most that make one pointing. More would lower its noise further, and take more time."""
RATE_SAMPLES = 3
"""What it takes to tell a rate, and how that is changing."""
RATE_NOISE_SIGMAS = 2
"""The noise allowed in the turn between two samples, in sigmas of one: sqrt(2), rounded up."""
STEADIER_BY = 3
"""The gyro is blamed if it misses a sample by this many times what a steady rate does."""


class StarTrackerLog:
    """Screens each sample against the calibrated gyro, and against the samples before it."""

    def __init__(self, noise: Noise, gyro: GyroLog, patience_s: float) -> None:
        """Samples that agree with one another for ``patience_s`` overrule all before them."""
        self._noise = noise
        self._gyro = gyro
        self._patience_s = patience_s
        self._accepted: list[Pointing] = []
        self._dissenters: list[Pointing] = []
        self._since_s = math.inf
        """When the believed samples began to follow one another without a jump."""
        self.held: Pointing | None = None
        """The newest sample, if only the next can tell whether it is a glitch or a slew."""

    def __len__(self) -> int:
        return len(self._accepted)

    @property
    def first(self) -> Pointing | None:
        """The oldest believed sample that is still kept."""
        return self._accepted[0] if self._accepted else None

    @property
    def last(self) -> Pointing:
        """The newest believed sample, of which there must be one."""
        return self._accepted[-1]

    @property
    def last_time_s(self) -> float:
        """The stamp of the newest believed sample."""
        return self._accepted[-1].time_s if self._accepted else -math.inf

    @property
    def newest_time_s(self) -> float:
        """The stamp of the newest sample, believed or not."""
        return self._dissenters[-1].time_s if self._dissenters else self.last_time_s

    def add(self, time_s: float, R_IS: Array) -> str | None:
        """Take a sample later than all before it. Returns the sensor at fault, if one is.

        That is not the last word on a sample that is ``held``: ask ``believes`` after the next.
        """
        sample = Pointing(time_s, R_IS, self._noise.attitude**2)
        self._since_s = min(self._since_s, time_s)
        self.held = None
        fault = self._culprit(sample) if self._accepted else None
        if fault != "attitude":
            self._dissenters.clear()
            self._accepted.append(sample)
        if fault == "gyro":
            self._since_s = time_s
        return fault

    def believes(self, sample: Pointing) -> bool:
        """Whether a recent sample is in use."""
        count = self._count_until(sample.time_s)
        return count > 0 and self._accepted[count - 1].time_s == sample.time_s

    def pointing(
        self, after_s: float, time_s: float, bias_S: Array | None = None
    ) -> Pointing | None:
        """The attitude at a time, from the samples in (after_s, time_s] alone.

        A Kalman filter with one variance averages them. The gyro carries the mean R, of variance
        P, to each sample R_m, of variance V. There

            gain = P / (P + V),   R <- R Exp(gain Log(R^T R_m)),   P <- gain V

        The answer is the mean carried on to ``time_s``, or the last sample coasted there,
        whichever has the lesser variance. ``bias_S`` (3,), in rad/s, replaces the calibration's
        estimate of a declared bias.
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
        best = min(filter(None, options), key=lambda option: option.variance_rad2)
        if self.held and self.held.time_s <= time_s:  # it may yet prove right
            doubt_rad = rotations.angle_between(best.R_IS, self.held.R_IS)
            return best._replace(variance_rad2=best.variance_rad2 + doubt_rad**2)
        return best

    def is_silent_until(self, time_s: float) -> bool:
        """Whether the believed samples have paused by this time, or are too few to give a pace."""
        stamps_s = [each.time_s for each in self._accepted[-AVERAGED_SAMPLES:]]
        if len(stamps_s) <= 1:
            return True
        return bool(time_s - self.last_time_s > SILENT_STEPS * np.median(np.diff(stamps_s)))

    def steady_turn(self, start_s: float, end_s: float) -> Turn:
        """A guess at the turn where no gyro measured it. It is given no weight."""
        rate_S, _ = self._rate(self._accepted[: self._count_until(max(start_s, end_s))])
        return Turn(rotations.exp(rate_S * (end_s - start_s)))

    def is_better_guess(self, start_s: float, end_s: float, measured: Turn) -> bool:
        """Whether a steady rate beats the gyro's turn: its bias drifts more, and it saw no slew."""
        drift_rad = self._gyro.drift_rad(end_s)
        if drift_rad < WILD_RAD or (count := self._count_until(end_s)) < RATE_SAMPLES:
            return False
        rate_S, doubt_rad_s = self._rate(self._accepted[:count])
        apart_rad = rotations.angle_between(
            rotations.exp(rate_S * (end_s - start_s)), measured.R_S0S1
        )
        coast_s = end_s - self._accepted[count - 1].time_s
        return max(doubt_rad_s * coast_s, apart_rad / GATE_SIGMAS) < drift_rad

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        del self._accepted[: max(self._count_until(before_s) - AVERAGED_SAMPLES, 0)]

    def _culprit(self, sample: Pointing) -> str | None:
        """Which of "attitude" and "gyro" is at fault for a new sample, or None."""
        stretch = self._gyro.stretch(self.last_time_s, sample.time_s)
        if stretch is None or not self._gyro.is_live(sample.time_s):
            return None if self._is_borne_out(sample) else "attitude"

        # 1. They agree. The miss holds the noise of two samples, and that of the turn.
        turn, noise_rad2 = stretch.turn, 2 * sample.variance_rad2
        miss_rad = rotations.angle_between(self._accepted[-1].R_IS @ turn.R_S0S1, sample.R_IS)
        gate_rad = WILD_RAD + GATE_SIGMAS * math.sqrt(noise_rad2 + turn.variance_rad2)
        if miss_rad < min(gate_rad, SLEW_RAD + GATE_SIGMAS * math.sqrt(noise_rad2)):
            if miss_rad > gate_rad - WILD_RAD:
                self._since_s = sample.time_s
            return None

        # 2. A sample that would be believed with no gyro still is, if the gyro doubts its own
        # turn, if a fault of its own could be the cause, or if the samples go on smoothly.
        if self._is_slew(self._accepted, sample):
            if miss_rad < gate_rad:
                return None
            excuse_rad = 0.0 if self._dissenters else stretch.fault_rad
            if miss_rad < gate_rad + excuse_rad or self._is_steady(sample):
                return "gyro"

        # 3. Otherwise the sample is wrong, unless such samples go on for too long.
        return "gyro" if self._outlasts(sample) else "attitude"

    def _is_borne_out(self, sample: Pointing) -> bool:
        """With no gyro, the samples can only be checked against one another."""
        # 1. The sample before this one seemed a jump, but was a change of the rate.
        if self._dissenters and self._ends_slew(sample):
            self._accepted.append(self._dissenters[-1])
            return True

        # 2. The turn goes on much as it was.
        if self._goes_on(self._accepted, sample):
            return True

        # 3. Otherwise it is not used. The first such sample may yet be cleared by the next.
        if not self._dissenters and (
            self.is_silent_until(sample.time_s) or _agree(self.last, sample, FASTEST_STEP_RAD)
        ):
            self.held = sample
        return self._outlasts(sample)

    def _goes_on(self, run: list[Pointing], sample: Pointing) -> bool:
        """Whether a sample lies about where a run's own rate leads."""
        coasted, span_s = self._coast(run, sample.time_s), sample.time_s - run[-1].time_s
        reach_rad = SLEW_RAD + min(CREEP_RAD_S * span_s, MOST_CREEP_RAD)
        reach_rad += SLEW_RATE_FACTOR * math.sqrt(coasted.variance_rad2)
        return len(run) == 1 or rotations.angle_between(coasted.R_IS, sample.R_IS) < reach_rad

    def _ends_slew(self, sample: Pointing) -> bool:
        """Whether a slew leads from the believed samples, through the last refused one, to this.

        Over the jump to the refused sample, the old rate would have turned by a, and the rate from
        it to this sample by b. A slew that starts, stops or bends turns by about

            a + s (b - a),   for some s from 0 to 1

        A short one may peak between the samples, which puts s somewhat outside that range. A
        false offset does not fit, since it leaves the rate as it was.
        """
        coasted = self._coast(self._accepted, sample.time_s)
        if rotations.angle_between(coasted.R_IS, sample.R_IS) < SLEW_RAD:
            return False  # nothing has changed
        refused, is_first = self._dissenters[-1], len(self._dissenters) == 1
        if is_first and self.is_silent_until(refused.time_s) and _agree(refused, sample, SLEW_RAD):
            return True
        # Among many wild samples some pair would pass by chance, so later ones must be steady.
        is_steady = len(self._dissenters) >= RATE_SAMPLES and self._goes_on(
            self._dissenters, sample
        )
        if not (is_first or is_steady) or not _agree(refused, sample, FASTEST_STEP_RAD):
            return False
        span_s, (old_S, _) = refused.time_s - self.last_time_s, self._rate(self._accepted)
        change_rad = (_mean_rate(refused, sample) - old_S) * span_s
        jump_rad = (_mean_rate(self.last, refused) - old_S) * span_s
        turns_rad = np.column_stack([jump_rad, old_S * span_s])
        ((share, old_share),), *_ = np.linalg.lstsq(change_rad[:, None], turns_rad, rcond=None)
        limits = (np.clip(old_share, -1.0, 0.0), SLEW_RATE_FACTOR) if is_first else (0.0, 1.0)
        return math.dist(jump_rad, np.clip(share, *limits) * change_rad) < SLEW_RAD

    def _count_until(self, time_s: float) -> int:
        return bisect.bisect_right(self._accepted, time_s, key=lambda sample: sample.time_s)

    def _carry(
        self, start: Pointing, time_s: float, bias_S: Array | None = None
    ) -> Pointing | None:
        """Move an attitude to another time by the gyro: R_IS R_S0S1. The variances add."""
        turn = self._gyro.turn(start.time_s, time_s)
        if turn is None:
            return None
        R_IS = start.R_IS @ turn.R_S0S1
        if bias_S is not None:
            R_IS = R_IS @ rotations.exp(turn.correction_rad(bias_S))
        return Pointing(time_s, R_IS, start.variance_rad2 + turn.variance_rad2)

    def _rate(self, run: list[Pointing]) -> tuple[Array, float]:
        """The rate (3,) between a run's last two samples, and how far it may be off, in rad/s.

        The doubt is the root sum of squares of the noise and of the change from the rate before.
        Before the first rate, the spacecraft is taken to have been about still.
        """
        unknown_rad_s = UNKNOWN_ANGLE_RAD / self._patience_s
        if len(run) <= 1:
            return np.zeros(3), unknown_rad_s
        *earlier, b, c = run[-RATE_SAMPLES:]
        rate_S = _mean_rate(b, c)
        change_S = rate_S - _mean_rate(earlier[0], b) if earlier else [*rate_S, unknown_rad_s]
        noise_rad_s = RATE_NOISE_SIGMAS * self._noise.attitude / (c.time_s - b.time_s)
        return rate_S, math.hypot(noise_rad_s, *change_S)

    def _coast(self, run: list[Pointing], time_s: float) -> Pointing:
        """Move a run's last sample to a later time at its own rate: R_IS Exp(rate span)."""
        last = run[-1]
        span_s = time_s - last.time_s
        rate_S, doubt_rad_s = self._rate(run)
        R_IS = last.R_IS @ rotations.exp(rate_S * span_s)
        return Pointing(time_s, R_IS, last.variance_rad2 + (doubt_rad_s * span_s) ** 2)

    def _follows(self, run: list[Pointing], sample: Pointing) -> bool:
        """Whether a sample is the next of a run: by the gyro, in spite of it, or with none."""
        carried = self._carry(run[-1], sample.time_s)
        if carried is None or not self._gyro.is_live(sample.time_s):
            return self._is_slew(run, sample) and _agree(run[-1], sample, FASTEST_STEP_RAD)
        return _agree(carried, sample, WILD_RAD) or self._is_steady(sample)

    def _is_slew(self, run: list[Pointing], sample: Pointing) -> bool:
        """Whether a sample can be the next of a run, whatever the gyro says."""
        last = run[-1]
        rate_S, _ = self._rate(run)
        reach_rad = SLEW_RAD + SLEW_RATE_FACTOR * math.hypot(*rate_S) * (
            sample.time_s - last.time_s
        )
        return len(run) < 2 or _agree(last, sample, reach_rad)

    def _is_steady(self, sample: Pointing) -> bool:
        """Whether the last samples, believed or not, foretell this far better than the gyro."""
        run = self._dissenters or self._accepted
        carried = self._carry(run[-1], sample.time_s)
        if len(run) < RATE_SAMPLES or carried is None or _agree(carried, sample, WILD_RAD):
            return False
        coasted = self._coast(run, sample.time_s)
        miss_rad = rotations.angle_between(coasted.R_IS, sample.R_IS)
        doubt_rad = max(miss_rad, math.sqrt(coasted.variance_rad2))
        return STEADIER_BY * doubt_rad < rotations.angle_between(carried.R_IS, sample.R_IS)

    def _outlasts(self, sample: Pointing) -> bool:
        """Count a refused sample. True once such samples have agreed for long enough."""
        run = self._dissenters
        follows = bool(run) and self._follows(run, sample)
        # A run too short for a rate of its own is not ended on the gyro's word.
        if run and not (follows or (len(run) < RATE_SAMPLES and self._is_slew(run, sample))):
            run.clear()
        self._dissenters.append(sample)
        # Keep the first, for when the run began, and enough of the last for its rate.
        del self._dissenters[1:-RATE_SAMPLES]
        # The longer of the two runs wins: the believed one may have begun with a wild sample.
        patience_s = min(self._patience_s, self._accepted[-1].time_s - self._since_s)
        long_enough = sample.time_s - self._dissenters[0].time_s > patience_s
        return follows and long_enough and len(self._dissenters) >= RATE_SAMPLES


def _mean_rate(a: Pointing, b: Pointing) -> Array:
    """(3,), in rad/s about the axes of S, from one attitude to a later."""
    rate_S: Array = rotations.log(a.R_IS.T @ b.R_IS) / (b.time_s - a.time_s)
    return rate_S


def _agree(a: Pointing, b: Pointing, allowance_rad: float) -> bool:
    """Whether the angle between two attitudes is within an allowance plus their noise."""
    gate_rad = allowance_rad + GATE_SIGMAS * math.sqrt(a.variance_rad2 + b.variance_rad2)
    return rotations.angle_between(a.R_IS, b.R_IS) < gate_rad
