"""Decides whether an image's stamp can be believed."""

from __future__ import annotations

import math

from astroslam_ros.dynamics.model import MAX_COAST_RAD, Dynamics
from astroslam_ros.dynamics.sensors import Sensors

LEAP_RAD = 20.0
"""A longer pause needs a witness: believing a false one would refuse every image after it."""


class StampGate:
    """The front end and the back end each keep one, and so refuse the same images."""

    def __init__(self, dynamics: Dynamics, sensors: Sensors) -> None:
        self._time_scale_s = dynamics.time_scale_s
        self._start_s = dynamics.mission.initial_state.time
        self._sensors = sensors
        self._last_s: float | None = None
        self._doubted_s = math.inf

    def refusal(self, time_s: float) -> str | None:
        """Why an image with this stamp cannot come next. With no reason, it is taken."""
        reason = self._reason(time_s)
        self._doubted_s = time_s if reason else math.inf
        if reason is None:
            self._last_s = time_s
        return reason

    def _reason(self, time_s: float) -> str | None:
        reach_s, leap_s = MAX_COAST_RAD * self._time_scale_s, LEAP_RAD * self._time_scale_s
        if not math.isfinite(time_s):
            return "its stamp is not a finite number"
        if self._last_s is None:
            if self._start_s is not None and abs(time_s - self._start_s) > reach_s:
                return f"its stamp is too far from initial_state.time ({self._start_s:.0f} s)"
            return None
        if time_s <= self._last_s:
            return "its stamp is not after the last image's"
        if time_s - self._last_s > reach_s:
            return "its stamp is too far from the last image's to coast there"
        if time_s - self._last_s > leap_s and not (
            0 < time_s - self._doubted_s < leap_s or self._sensors.awaits(time_s - leap_s, time_s)
        ):
            return "its stamp leaps ahead of the last image and of every sample"
        return None
