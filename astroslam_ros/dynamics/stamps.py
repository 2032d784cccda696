"""Decides whether an image's stamp can be believed, and notices when a believed one was wrong."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from astroslam_ros.dynamics.model import MAX_COAST_RAD, Dynamics
from astroslam_ros.dynamics.sensors import Sensors

T = TypeVar("T")

WITNESS_RAD = 20.0
"""After a pause of this much motion, a stamp needs a sample or the next image to bear it out."""
LEAP_STEPS = 4.0
"""A step this many times the usual one is a leap. A false shorter one costs only a few images."""
LEAST_LEAP_S = 1.0
"""A fast camera that drops a few frames must not pay for a copy of the estimator each time."""
FIRST_LEAP_RAD = 0.5
"""A leap in radians of motion, until the usual step is known. Tracking bridges no more."""
DOUBTED_IMAGES = 5
"""A leap stands once this many images have followed it."""
RECENT_STEPS = 9
"""The usual step is the median of these, so that a few gaps do not change it."""


@dataclass
class Leap(Generic[T]):
    """A stamp far ahead of the one before. It is a real gap, unless later images fall into it."""

    time_s: float
    previous_s: float
    dissent_s: tuple[float, float]
    """An image stamped within this span speaks against the leap."""
    images_left: int
    majority: int = 0
    """The images that have followed it, less those that have spoken against it."""
    saved: T | None = None
    """What its owner needs in order to go back."""

    def is_disputed_by(self, time_s: float) -> bool:
        """Whether a stamp speaks against it."""
        earliest_s, latest_s = self.dissent_s
        return earliest_s <= time_s <= latest_s


class Cadence(Generic[T]):
    """The usual step between images, and the leaps that are still in doubt."""

    def __init__(self, first_leap_s: float = math.inf, earliest_s: float = -math.inf) -> None:
        """``first_leap_s`` serves until a step is known. No true stamp is before ``earliest_s``."""
        self.last_s = -math.inf
        self.leaps: list[Leap[T]] = []
        self._first_leap_s, self._earliest_s = first_leap_s, earliest_s
        self._steps_s: deque[float] = deque(maxlen=RECENT_STEPS)

    def accept(self, time_s: float) -> Leap[T] | None:
        """Take a stamp after the last. Returns it as a leap if later images may yet undo it."""
        for leap in self.leaps:
            leap.images_left, leap.majority = leap.images_left - 1, leap.majority + 1
        self.leaps = [leap for leap in self.leaps if leap.images_left > 0]
        previous_s, self.last_s = self.last_s, time_s
        if previous_s == -math.inf:
            # No image before the first bears out a dissenter, so it takes two of them.
            reach_s = WITNESS_RAD / FIRST_LEAP_RAD * self._first_leap_s
            span_s = max(self._earliest_s, time_s - reach_s), time_s - self._first_leap_s
            self.leaps = [Leap(time_s, previous_s, span_s, images_left=1, majority=1)]
            return self.leaps[-1]
        steps_s = self._steps_s
        longest_s = LEAP_STEPS * statistics.median_low(steps_s) if steps_s else self._first_leap_s
        steps_s.append(time_s - previous_s)
        if time_s - previous_s <= max(longest_s, LEAST_LEAP_S):
            return None
        # A stamp in the gap's later half is more likely a stale image from after a real gap.
        span_s = math.nextafter(previous_s, math.inf), (previous_s + time_s) / 2
        self.leaps.append(Leap(time_s, previous_s, span_s, DOUBTED_IMAGES))
        return self.leaps[-1]

    def dispute(self, time_s: float) -> Leap[T] | None:
        """Count a stamp against a leap. Returns one that has lost, which is then forgotten."""
        for count, leap in enumerate(self.leaps):
            if leap.is_disputed_by(time_s):
                leap.majority -= 1
                if leap.majority < 0:
                    self.leaps, self.last_s = self.leaps[:count], leap.previous_s
                    return leap
        return None


class StampGate:
    """Refuses a stamp that is out of order, or so far ahead that nothing else bears it out."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._time_scale_s = dynamics.time_scale_s
        self._start_s = dynamics.mission.initial_state.time
        self._refused_s = math.inf

    def refusal(self, time_s: float, last_s: float, sensors: Sensors) -> str | None:
        """Why an image cannot come after that of ``last_s``, which at first is minus infinity."""
        reason = self._reason(time_s, last_s, sensors)
        self._refused_s = time_s if reason else math.inf
        return reason

    def _reason(self, time_s: float, last_s: float, sensors: Sensors) -> str | None:
        reach_s, pause_s = MAX_COAST_RAD * self._time_scale_s, WITNESS_RAD * self._time_scale_s
        if not math.isfinite(time_s):
            return "its stamp is not a finite number"
        if last_s == -math.inf:
            if self._start_s is not None and abs(time_s - self._start_s) > reach_s:
                return f"its stamp is too far from initial_state.time ({self._start_s:.0f} s)"
            return None
        if time_s <= last_s:
            return "its stamp is not after the last image's"
        if time_s - last_s > reach_s:
            return "its stamp is too far from the last image's to coast there"
        if time_s - last_s > pause_s and not (
            0 < time_s - self._refused_s < pause_s or sensors.awaits(time_s - pause_s, time_s)
        ):
            return "its stamp leaps ahead of the last image and of every sample"
        return None
