"""The sightings of each landmark, from a track's birth to its end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array

MAX_SIGHTINGS = 24
"""A longer track goes on as a new one, which bounds the poses that one factor joins."""
NO_LOOP = -1
"""The group of the tracks that did not come from a remembered view."""


class Sighting(NamedTuple):
    """A landmark's ray in one keyframe: (x, y, 1) in C."""

    x: float
    y: float
    age_rad: float
    """How far the view has turned since the track's first sighting. Its errors grow with this."""


@dataclass
class Track:
    """One unbroken run of sightings. After a loop, the first is from a remembered view."""

    id: int
    is_loop: bool = False
    keyframes: list[int] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    """One for each of the keyframes."""

    @property
    def age_rad(self) -> float:
        """That of the newest sighting, or 0 if there is none."""
        return self.sightings[-1].age_rad if self.sightings else 0.0

    def add(self, keyframe: int, ray_C: Sequence[float], step_rad: float) -> None:
        """Append a sighting, this far round from the last. Only the ray's x and y are read."""
        age_rad = self.sightings[-1].age_rad + step_rad if self.sightings else 0.0
        self.keyframes.append(keyframe)
        self.sightings.append(Sighting(ray_C[0], ray_C[1], age_rad))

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
    """N tracks, with S sightings from P keyframes, laid end to end as ``structure`` takes them."""

    ids: Array
    """(N,) int: the landmarks."""
    loops: Array
    """(N,) bool: whether a track's first sighting is from a remembered view."""
    keyframes: Array
    """(P,) int: those that the tracks touch, in order."""
    starts: Array
    """(N + 1,) int: track n has the sightings ``starts[n]:starts[n + 1]``."""
    rows: Array
    """(S,) int: each sighting's place in ``keyframes``."""
    rays: Array
    """(S, 2): x and y at z = 1, in C."""
    ages_rad: Array
    """(S,): each sighting's age."""

    @staticmethod
    def of(tracks: Sequence[Track]) -> Bundle:
        """Pack some tracks."""
        seen_from = np.fromiter(chain.from_iterable(track.keyframes for track in tracks), np.int64)
        keyframes = np.unique(seen_from)
        numbers = chain.from_iterable(chain.from_iterable(track.sightings for track in tracks))
        x, y, ages_rad = np.fromiter(numbers, float).reshape(-1, len(Sighting._fields)).T
        return Bundle(
            np.array([track.id for track in tracks], np.int64),
            np.array([track.is_loop for track in tracks], bool),
            keyframes,
            np.cumsum([0, *(len(track.keyframes) for track in tracks)]),
            np.searchsorted(keyframes, seen_from),
            np.column_stack([x, y]),
            ages_rad.copy(),
        )

    @property
    def groups(self) -> Array:
        """(N,) int: for each track, the row of the view its loop came from, or NO_LOOP."""
        return np.where(self.loops, self.rows[self.starts[:-1]], NO_LOOP)
