"""How regularly a control loop runs."""

from __future__ import annotations

from collections import deque

WINDOW_STEPS = 200


class LoopTiming:
    """The rate over the latest steps, and the longest gap between two while armed."""

    def __init__(self) -> None:
        self.worst_gap_s = 0.0
        self._times_s: deque[float] = deque(maxlen=WINDOW_STEPS)
        self._armed = False

    def add(self, time_s: float, armed: bool) -> None:
        """Note a step. Each arming starts the worst gap afresh."""
        if self._times_s and time_s < self._times_s[-1]:
            self._times_s.clear()
        if self._armed and self._times_s:
            self.worst_gap_s = max(self.worst_gap_s, time_s - self._times_s[-1])
        elif armed:
            self.worst_gap_s = 0.0
        self._armed = armed
        self._times_s.append(time_s)

    def since_last_s(self, time_s: float) -> float:
        """The time since the latest step, which is endless before the first."""
        return time_s - self._times_s[-1] if self._times_s else float("inf")

    @property
    def rate_hz(self) -> float:
        """Steps a second."""
        span_s = self._times_s[-1] - self._times_s[0] if self._times_s else 0.0
        return (len(self._times_s) - 1) / span_s if span_s else 0.0
