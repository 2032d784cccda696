"""From a device's free-running clock to the host's."""

from __future__ import annotations

from collections import deque


class ClockMap:
    """Takes the offset between the clocks from the promptest arrival of the recent past.

    Transport only ever adds delay, so that arrival is the one with the least jitter in it.
    Forgetting it after a window follows drift, and steps of either clock. Stamps never pass
    their arrival, and they rise whenever arrivals do. The shortest delay itself cannot be seen
    from here and stays in them.
    """

    def __init__(self, window_s: float) -> None:
        self._window_ns = round(window_s * 1e9)
        self._device_ns = 0
        # (arrival, offset) of each sample that may yet be the window's least; offsets rise.
        self._candidates: deque[tuple[int, int]] = deque()

    def to_host(self, device_ns: int, arrival_ns: int) -> int:
        """The host's time of a sample, from the device's stamp on it and its arrival."""
        candidates = self._candidates
        if device_ns <= self._device_ns:
            candidates.clear()  # The device's clock was reset, or does not run.
        self._device_ns = device_ns
        offset_ns = arrival_ns - device_ns
        while candidates and candidates[-1][1] >= offset_ns:
            candidates.pop()
        candidates.append((arrival_ns, offset_ns))
        while arrival_ns - candidates[0][0] > self._window_ns:
            candidates.popleft()
        return device_ns + candidates[0][1]
