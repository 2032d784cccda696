"""What the tracks' errors were like along the way: they change with the light and the range.

Two things are noted at each keyframe, both too noisy to be used alone:

- the swirl that the front end measured (``frontend.swirl``), as a rate
- the white noise that the newest sightings show

A bundle of tracks gets the mean of those noted near it, each weighted by
exp(-its distance / MEMORY_RAD), where distances are in radians of age.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.backend.tracks import Bundle
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Swirl
from astroslam_ros.core.sharing import Shared

MEMORY_RAD = 1.5
"""More averages the noise better; less follows a change of the Sun's place in the image sooner."""
KEPT_KEYFRAMES = 1000
OVERHEAD_SHARE = 0.2
"""The swirl to expect with the Sun behind the camera, beside that with the Sun square on."""
UNKNOWN_PHASE_RAD = math.radians(45)
MEASURED_SHARE = 0.25
"""How far off the measured swirl may be, beyond its noise, beside the one to expect."""
LEAST_SIGHTINGS, LEAST_TRACKS = 4, 10
"""To show white noise: the triangulation takes up too much of a shorter track's."""
SIGMA_BY_MEDIAN = 1.4826
"""A Gaussian's sigma over the median of its absolute value."""

_NOTE = np.dtype(
    [
        (name, float)
        for name in (
            "keyframe",
            "age_rad",
            "swirl",
            "swirl_weight",
            "expected",
            "white_rad2",
            "phase_rad",
        )
    ]
)


class Local(NamedTuple):
    """The conditions of one bundle.

    A swirl here is how far a point one radius off the line of sight seems to move, as an angle at
    the camera, for each radian of age. In those units it hardly depends on the range.
    """

    swirl: float = 0.0
    swirl_sigma: float = 0.0
    white_rad2: float = 0.0
    shadowing: float = 0.0
    """The variance of the white noise, over the noise level."""


@dataclass(frozen=True)
class Conditions(Shared):
    """It never changes: a new note makes a new one."""

    square_on: float
    """The swirl to expect with the Sun square on. Zero leaves swirl out."""
    notes: Array = field(default_factory=lambda: np.empty(0, _NOTE))

    def with_step(
        self, keyframe: int, step_rad: float, swirl: Swirl | None, size_rad: float, phase_rad: float
    ) -> Conditions:
        """With a keyframe this far on, where a radius spans ``size_rad`` and the Sun is at a phase.

        Shadows are hidden behind what casts them at zero phase, and longest at a right angle.
        """
        note = np.zeros(1, _NOTE)
        note["keyframe"], note["white_rad2"] = keyframe, np.nan
        note["age_rad"] = self.notes["age_rad"].max(initial=0.0) + step_rad
        shadowing = math.sin(min(phase_rad, math.pi / 2))
        note["expected"] = self.square_on * math.hypot(OVERHEAD_SHARE, shadowing)
        note["phase_rad"] = phase_rad
        if swirl:
            note["swirl"] = swirl.roll_rad * size_rad / step_rad
            note["swirl_weight"] = (swirl.sigma_rad * size_rad / step_rad) ** -2
        return replace(self, notes=np.append(self.notes, note)[-KEPT_KEYFRAMES:])

    def with_white(self, white_rad2: float) -> Conditions:
        """With the white noise at the newest keyframe."""
        notes = self.notes.copy()
        notes["white_rad2"][-1] = white_rad2
        return replace(self, notes=notes)

    def about(self, bundle: Bundle) -> Local:
        """The conditions at the middle of a bundle.

        The swirl has a prior of zero, with the expected swirl e as its sigma. If the notes' mean m
        has the variance v, the estimate is g m with g = e^2 / (e^2 + v), and its variance is g v.
        """
        notes = self.notes
        if not (len(notes) and len(bundle.ids)):
            return Local()
        middle = np.median(bundle.keyframes[bundle.rows])
        apart_rad = notes["age_rad"] - np.interp(middle, notes["keyframe"], notes["age_rad"])
        nearness = np.exp(-np.abs(apart_rad) / MEMORY_RAD)
        expected = float(np.average(notes["expected"], weights=nearness))

        known = np.isfinite(notes["white_rad2"])
        white_rad2 = nearness[known] @ notes["white_rad2"][known] / max(nearness[known].sum(), 1.0)

        shadows = (
            self.square_on
            * min(np.average(notes["phase_rad"], weights=nearness) / (math.pi / 2), 1.1) ** 2
        )
        weights = nearness * notes["swirl_weight"]
        if not (expected and weights.any()):
            return Local(0.0, expected, white_rad2, shadows)
        variance = (weights @ nearness) / weights.sum() ** 2
        gain = expected**2 / (expected**2 + variance)
        swirl = gain * np.average(notes["swirl"], weights=weights)
        sigma = math.hypot(math.sqrt(gain * variance), gain * MEASURED_SHARE * expected)
        return Local(float(swirl), sigma, white_rad2, shadows)


def white_rad2(bundle: Bundle, residuals: Array) -> float:
    """The variance of the white noise in the newest sightings, or NaN if too few show it.

    ``residuals`` is (S, 2). Take a track's last three, a, b and c. A random walk adds as much to
    the variance of a - 2 b + c as to that of c - a, but white noise adds 6 parts to one and 2 to
    the other.
    """
    lasts = bundle.starts[1:] - 1
    is_long = np.diff(bundle.starts) >= LEAST_SIGHTINGS
    lasts = lasts[is_long & (bundle.rows[lasts] == len(bundle.keyframes) - 1)]
    lasts = lasts[np.isfinite(residuals[lasts]).all(axis=1)]
    if len(lasts) < LEAST_TRACKS:
        return math.nan
    a, b, c = residuals[lasts - 2], residuals[lasts - 1], residuals[lasts]
    return (_variance(a - 2 * b + c) - _variance(c - a)) / (6 - 2)


def _variance(values: Array) -> float:
    """On one axis of (N, 2) values, about what all share, and unmoved by a few wild ones."""
    return float(SIGMA_BY_MEDIAN * np.median(np.abs(values - np.median(values, axis=0)))) ** 2
