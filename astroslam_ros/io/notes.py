"""What a reader tells the user about the choices that it had to make."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Event
from astroslam_ros.io.streams import WARNING

ASSUMED = "assumed"
"""The kind of the events that say what stands in for a file that the input lacks."""


class Notes:
    """Gathers sentences while the first image's time, which their events need, is still unknown."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._notes: list[tuple[str, str]] = []

    def assume(self, sentence: str) -> None:
        """Say what was taken for granted."""
        self._notes.append((ASSUMED, sentence))

    def warn(self, clause: str) -> None:
        """Say what is odd about the input."""
        self._notes.append((WARNING, f"{self._source}: {clause}"))

    def events(self, time_s: float) -> list[Event]:
        """All that was said."""
        return [Event(float(time_s), kind, message) for kind, message in self._notes]


def evenly_spaced(count: int, interval_s: float, notes: Notes) -> Array:
    """Times from zero, in whole nanoseconds as every stamp is."""
    times_s: Array = np.round(interval_s * np.arange(count, dtype=float), 9)
    notes.assume(f"Times are from --interval: {spacing(times_s)}.")
    return times_s


def spacing(times_s: Array) -> str:
    """How many images there are, and how far apart."""
    if len(times_s) < 2:
        return "one image"
    steps_s = np.diff(times_s)
    least, most = f"{steps_s.min():.6g}", f"{steps_s.max():.6g}"
    return f"{len(times_s)} images, {least if least == most else f'{least} to {most}'} s apart"
