"""The sightings of each landmark, from a track's birth to its end."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array

MAX_SIGHTINGS = 24
"""A longer track goes on as a new one, which bounds the poses that one factor joins."""
RAY_SIZE = 2
ENDED, GOING_ON = -1, -2
"""The groups of the tracks that did not come from a remembered view. Those that reach the last
keyframe may all misfit, if their poses are new, while the others have long been solved."""


@dataclass
class Track:
    """One unbroken run of M sightings. After a loop, the first is from a remembered view.

    The numbers are in the standard library's arrays, which grow like lists and join as bytes.
    """

    id: int
    is_loop: bool = False
    keyframes: array[int] = field(default_factory=lambda: array("q"))
    rays: array[float] = field(default_factory=lambda: array("d"))
    """(2 M,): x and y of each ray (x, y, 1) in C."""
    ages_rad: array[float] = field(default_factory=lambda: array("d"))
    """(M,): how far the view has turned since the first sighting. The errors grow with this."""

    @property
    def last_ray(self) -> Sequence[float]:
        """x and y of the newest sighting."""
        return self.rays[-RAY_SIZE:]

    def add(self, keyframe: int, ray_C: Sequence[float], step_rad: float) -> None:
        """Append a sighting, this far round from the last. Only the ray's x and y are read."""
        self.keyframes.append(keyframe)
        self.rays.extend(ray_C[:RAY_SIZE])
        self.ages_rad.append(self.ages_rad[-1] + step_rad if self.ages_rad else 0.0)

    def drop_last(self) -> None:
        """Take back the newest sighting."""
        del self.keyframes[-1], self.rays[-RAY_SIZE:], self.ages_rad[-1]

    def sequel(self) -> Track:
        """A track of the same landmark that starts at this one's last sighting."""
        sequel = Track(self.id)
        sequel.add(self.keyframes[-1], self.last_ray, 0.0)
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
        seen_from = _joined([track.keyframes for track in tracks], np.int64)
        keyframes = np.unique(seen_from)
        return Bundle(
            np.array([track.id for track in tracks], np.int64),
            np.array([track.is_loop for track in tracks], bool),
            keyframes,
            np.cumsum([0, *(len(track.keyframes) for track in tracks)]),
            np.searchsorted(keyframes, seen_from),
            _joined([track.rays for track in tracks], np.float64).reshape(-1, RAY_SIZE),
            _joined([track.ages_rad for track in tracks], np.float64),
        )

    @property
    def groups(self) -> Array:
        """(N,) int: for each track, the row of the view its loop came from, or else as above."""
        firsts, lasts = self.rows[self.starts[:-1]], self.rows[self.starts[1:] - 1]
        return np.where(
            self.loops, firsts, np.where(lasts == len(self.keyframes) - 1, GOING_ON, ENDED)
        )


def _joined(parts: list[array[Any]], kind: type) -> Array:
    """From a bytearray, since Numba compiles anew for an array that is not writable."""
    return np.frombuffer(bytearray().join(parts), kind)
