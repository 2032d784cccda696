"""The samples between images, put in stamp order and turned into the dynamics' inputs."""

from __future__ import annotations

import bisect
import heapq
import itertools
import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import State
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Attitude, Fix, Gyro, Sample, Thrust
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.gyro import GyroLog
from astroslam_ros.dynamics.model import Inputs, Turn
from astroslam_ros.dynamics.star_tracker import StarTrackerLog

STAMP_TOLERANCE_S = 1e-6
"""A sample this close after an image counts as simultaneous: Unix time in a float is no finer."""
MAX_SAMPLES = 100_000
"""What is kept of a stream while no image comes."""
THRUST_PIECES = 4
"""The thrust turns with the spacecraft, so an interval is flown in at least this many pieces."""


class Sensors:
    """Samples wait until ``advance`` reaches their stamp, so arrival order changes nothing."""

    def __init__(self, noise: Noise, time_scale_s: float) -> None:
        self.events = EventQueue()
        self.gyro = GyroLog(noise.gyro, blind_rate_rad_s=0.05 / time_scale_s)
        self.star_tracker = StarTrackerLog(noise, self.gyro, patience_s=2 * time_scale_s)
        self._waiting: list[tuple[float, bool, int, Sample]] = []
        self._arrivals = itertools.count()
        self._thrust: list[Thrust] = []
        self._fixes: list[Fix] = []

    def add(self, sample: Sample) -> None:
        """Take a sample of any kind."""
        if not math.isfinite(sample.time_s):
            return
        # At equal stamps the gyro goes first, since the attitude is checked against it.
        entry = (sample.time_s, not isinstance(sample, Gyro), next(self._arrivals), sample)
        heapq.heappush(self._waiting, entry)
        if len(self._waiting) > MAX_SAMPLES:
            oldest_s = self._waiting[0][0]
            self.advance(oldest_s)
            if max(len(self.gyro), len(self.star_tracker), len(self._thrust)) > MAX_SAMPLES:
                self.forget(oldest_s)
                del self._fixes[:-MAX_SAMPLES]

    def advance(self, time_s: float) -> None:
        """Screen and log the samples stamped up to a time."""
        while self._waiting and self._waiting[0][0] <= time_s + STAMP_TOLERANCE_S:
            sample = heapq.heappop(self._waiting)[-1]
            stamp_s = min(sample.time_s, time_s)
            match sample:
                case Gyro():
                    self._log_gyro(Gyro(stamp_s, sample.w_S))
                case Attitude():
                    self._log_attitude(Attitude(stamp_s, sample.q_IS))
                case Thrust() if np.isfinite(sample.a_S).all():
                    bisect.insort(self._thrust, sample, key=lambda thrust: thrust.time_s)
                case Fix() if np.isfinite(sample.r_I).all() and 0 < sample.sigma_m < math.inf:
                    self._fixes.append(sample)
                case _:
                    kind = f"{type(sample).__name__.lower()}_rejected"
                    self.events.fault(stamp_s, kind, "a sample holds an impossible number")

    def awaits(self, start_s: float, end_s: float) -> bool:
        """Whether a sample stamped in a span waits to be logged."""
        return any(start_s <= entry[0] <= end_s for entry in self._waiting)

    def inputs(self, state: State, end_s: float) -> Inputs:
        """What drives a state to another time."""
        start_s = state.time_s
        low_s, high_s = sorted((start_s, end_s))
        levels = self._thrust[max(self._thrust_index(low_s), 0) : self._thrust_index(high_s) + 1]
        pieces = []
        if any(level.a_S.any() for level in levels):
            cuts_s = {level.time_s for level in levels if level.time_s > low_s}
            cuts_s |= set(np.linspace(low_s, high_s, THRUST_PIECES + 1))
            for a_s, b_s in itertools.pairwise(sorted(cuts_s, reverse=end_s < start_s)):
                middle_s = (a_s + b_s) / 2
                index = self._thrust_index(middle_s)
                a_S = self._thrust[index].a_S if index >= 0 else np.zeros(3)
                pieces.append((b_s - a_s, state.R_IS @ self._turn(start_s, middle_s).R_S0S1 @ a_S))
        return Inputs(end_s, self._turn(start_s, end_s), tuple(pieces))

    @property
    def has_fixes(self) -> bool:
        """Whether any fix waits to be taken."""
        return bool(self._fixes)

    def take_fixes(self) -> list[Fix]:
        """Hand over the fixes logged since the last call."""
        fixes, self._fixes = self._fixes, []
        return fixes

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        self.star_tracker.forget(before_s)
        self.gyro.forget(before_s if not self.star_tracker else self._oldest_needed_s(before_s))
        del self._thrust[: max(self._thrust_index(before_s), 0)]

    def _oldest_needed_s(self, before_s: float) -> float:
        """The next attitude is checked against the last, however long ago that was."""
        if len(self.gyro) > MAX_SAMPLES:
            return before_s
        return min(before_s, self.star_tracker.last_time_s)

    def _turn(self, start_s: float, end_s: float) -> Turn:
        if start_s == end_s:
            return Turn(variance_rad2=0.0)
        return self.gyro.turn(start_s, end_s) or self.star_tracker.steady_turn(start_s, end_s)

    def _thrust_index(self, time_s: float) -> int:
        return bisect.bisect_right(self._thrust, time_s, key=lambda thrust: thrust.time_s) - 1

    def _log_gyro(self, sample: Gyro) -> None:
        if not np.isfinite(sample.w_S).all():
            self.events.fault(sample.time_s, "gyro_rejected", "the rate is not a finite number")
        elif sample.time_s <= self.gyro.last_time_s:
            self.events.fault(sample.time_s, "gyro_rejected", "the stamp is not after the last")
        else:
            self.events.clear(sample.time_s, "gyro_rejected")
            self.gyro.add(sample)

    def _log_attitude(self, sample: Attitude) -> None:
        time_s = sample.time_s
        if not abs(math.hypot(*sample.q_IS) - 1) < 0.05:
            self.events.fault(time_s, "attitude_rejected", "the quaternion is not of length 1")
            return
        if time_s <= self.star_tracker.last_time_s:
            self.events.fault(time_s, "attitude_rejected", "the stamp is not after the last")
            return
        culprit = self.star_tracker.add(time_s, rotations.from_quaternion(sample.q_IS))
        if culprit == "attitude":
            self.events.fault(time_s, "attitude_rejected", "a jump that no turn explains")
            return
        self.events.clear(time_s, "attitude_rejected")
        if culprit == "gyro":
            self.events.fault(time_s, "gyro_overruled", "the gyro disagrees with the star tracker")
        else:
            self.events.clear(time_s, "gyro_overruled")
