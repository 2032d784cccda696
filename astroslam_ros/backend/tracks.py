"""The sightings of each landmark, from a track's birth to its end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from astroslam_ros.core.arrays import Array

MAX_SIGHTINGS = 24
"""A longer track goes on as a new one, which bounds the poses that one factor joins."""


@dataclass
class Track:
    """One unbroken run of sightings. After a loop, the first is from a remembered view."""

    id: int
    is_loop: bool = False
    keyframes: list[int] = field(default_factory=list)
    sightings: list[tuple[float, float, float]] = field(default_factory=list)
    """The ray's x and y, and the track's age in radians."""

    def add(self, keyframe: int, ray_C: Sequence[float], step_rad: float) -> None:
        """Append a sighting, this far round from the last."""
        age_rad = self.sightings[-1][2] + step_rad if self.sightings else 0.0
        self.keyframes.append(keyframe)
        self.sightings.append((ray_C[0], ray_C[1], age_rad))

    def drop_last(self) -> None:
        """Take back the newest sighting."""
        del self.keyframes[-1], self.sightings[-1]

    def sequel(self) -> Track:
        """A track of the same landmark that starts at this one's last sighting."""
        sequel = Track(self.id)
        sequel.add(self.keyframes[-1], self.sightings[-1], 0.0)
        return sequel


@dataclass(frozen=True)
class Bundle:
    """Tracks laid end to end, as the compiled code takes them."""

    ids: Array
    loops: Array
    keyframes: Array
    """Those that the tracks touch, in order."""
    starts: Array
    rows: Array
    rays: Array
    ages_rad: Array

    @staticmethod
    def of(tracks: Sequence[Track]) -> Bundle:
        """Pack some tracks."""
        seen_from = np.fromiter(chain.from_iterable(track.keyframes for track in tracks), np.int64)
        keyframes, rows = np.unique(seen_from, return_inverse=True)
        numbers = chain.from_iterable(chain.from_iterable(track.sightings for track in tracks))
        sightings = np.fromiter(numbers, float).reshape(-1, 3)
        return Bundle(
            np.array([track.id for track in tracks], np.int64),
            np.array([track.is_loop for track in tracks], bool),
            keyframes,
            np.cumsum([0, *(len(track.keyframes) for track in tracks)]),
            rows,
            sightings[:, :2].copy(),
            sightings[:, 2].copy(),
        )

    @property
    def groups(self) -> Array:
        """For each track, the row of the view its loop came from, or -1."""
        return np.where(self.loops, self.rows[self.starts[:-1]], -1)
