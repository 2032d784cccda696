"""What the tracks' errors were like along the way: they change with the light and the range.

These are noted at each keyframe:

- the phase angle, between the Sun and the camera. At zero, each shadow hides behind what casts it.
- the swirl and the lead that the front end measured (``frontend.swirl``)
- the white noise that the newest sightings show, which is large when rocks are smaller than pixels

All but the first are too noisy to be used alone. So a bundle of tracks gets the mean of the
notes near it, each weighted by exp(-its distance / MEMORY_RAD), with distances in radians of age.

A swirl here is how far a point one radius off the line of sight seems to move, as an angle at the
camera, for each radian of age. In that unit it hardly depends on the range.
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

MEMORY_RAD = 2.0
"""More averages the noise better; less follows a change of the Sun's place in the image sooner."""
KEPT_NOTES = 1000
"""Far more than the keyframes that the graph holds by default."""
UNKNOWN_PHASE_RAD = math.radians(45)
RIGHT_ANGLE_RAD = math.pi / 2
"""Beyond it the shadows grow no longer: less of the ground is lit."""

# Each of these is a share of the setting ``shadow_px``.
OVERHEAD_SWIRL = 0.2
"""The swirl to expect even at zero phase."""
USUAL_LEAD = 0.1
"""The lead to expect before it is measured. More lets the relief of a tiny body go astray."""
SQUARE_ON_SLIDE, SQUARE_ON_DRIFT = 0.95, 0.25
"""What shadows add to each track's slide, and to the shared drift, at a right angle. Both were
measured to grow about as the square of the phase angle."""

OF_LEAD = 1.3
"""The tracks' false turn over the lead. On rendered bodies it lay between 0.3 and 3."""
OF_MEASURED, OF_EXPECTED = 0.2, 0.1
"""How far off a measured swirl may be beyond its noise: shares of itself, and of that expected."""
LEAST_SIGHTINGS, LEAST_TRACKS = 4, 10
"""To show white noise: the triangulation takes up too much of a shorter track's."""
SIGMA_BY_MEDIAN = 1.4826
"""A Gaussian's sigma over the median of its absolute value."""
HEAVY_TAILS = 1.5
"""The errors' variance is this many times that which their median suggests."""

_FIELDS = ("keyframe", "age_rad", "phase_rad", "swirl", "lead", "swirl_weight", "white_rad2")
_NOTE = np.dtype([(name, float) for name in _FIELDS])


class Local(NamedTuple):
    """The conditions of one bundle. All but the last are angles for each radian of age."""

    swirl: float = 0.0
    swirl_sigma: float = 0.0
    slide_sigma: float = 0.0
    drift_sigma: float = 0.0
    lead_sigma: float = 0.0
    """Of the tracks' false turn about the spin axis."""
    white_rad2: float = 0.0
    """The variance of the white noise, over the noise level."""


@dataclass(frozen=True)
class Conditions(Shared):
    """It never changes: a new note makes a new one."""

    shadow_rad: float
    """The setting ``shadow_px``, as an angle. Zero leaves the shadows out of the model."""
    notes: Array = field(default_factory=lambda: np.empty(0, _NOTE))

    def with_step(
        self, keyframe: int, step_rad: float, phase_rad: float, swirl: Swirl | None, size_rad: float
    ) -> Conditions:
        """With a keyframe this much older than the last, from which a radius spans ``size_rad``."""
        note = np.zeros(1, _NOTE)
        note["keyframe"], note["white_rad2"] = keyframe, np.nan
        note["age_rad"] = self.notes["age_rad"].max(initial=0.0) + step_rad
        note["phase_rad"] = min(phase_rad, RIGHT_ANGLE_RAD)
        if swirl and swirl.is_measured:
            note["swirl"] = swirl.roll_rad * size_rad / step_rad
            note["lead"] = swirl.lead_rad / step_rad
            note["swirl_weight"] = (swirl.sigma_rad * size_rad / step_rad) ** -2
        return replace(self, notes=np.append(self.notes, note)[-KEPT_NOTES:])

    def with_white(self, white_rad2: float) -> Conditions:
        """With the white noise at the newest keyframe."""
        notes = self.notes.copy()
        notes["white_rad2"][-1:] = white_rad2
        return replace(self, notes=notes)

    def about(self, bundle: Bundle) -> Local:
        """The conditions at the middle of a bundle."""
        notes = self.notes
        if not (len(notes) and len(bundle.ids)):
            return Local()
        middle = np.median(bundle.keyframes[bundle.rows])
        apart_rad = notes["age_rad"] - np.interp(middle, notes["keyframe"], notes["age_rad"])
        nearness = np.exp(-np.abs(apart_rad) / MEMORY_RAD)

        phase_rad = float(nearness @ notes["phase_rad"] / nearness.sum())
        expected = self.shadow_rad * math.hypot(OVERHEAD_SWIRL, math.sin(phase_rad))
        shadows_rad = self.shadow_rad * (phase_rad / RIGHT_ANGLE_RAD) ** 2
        known = np.isfinite(notes["white_rad2"])
        return Local(
            *self._mean("swirl", nearness, expected),
            SQUARE_ON_SLIDE * shadows_rad,
            SQUARE_ON_DRIFT * shadows_rad,
            OF_LEAD * math.hypot(*self._mean("lead", nearness, USUAL_LEAD * self.shadow_rad)),
            float(nearness[known] @ notes["white_rad2"][known] / max(nearness[known].sum(), 1.0)),
        )

    def _mean(self, name: str, nearness: Array, expected: float) -> tuple[float, float]:
        """The swirl or the lead, and its sigma, from a prior of zero with the expected sigma e.

        If the notes' mean m has the variance v, the estimate is g m, with g = e^2 / (e^2 + v). Its
        variance is g v, and more for what the measurement cannot see.
        """
        weights = nearness * self.notes["swirl_weight"]
        if not (expected and weights.any()):
            return 0.0, expected
        weights, total = weights / weights.sum(), weights.sum()
        variance = float(weights @ nearness / total)
        gain = expected**2 / (expected**2 + variance)
        mean = gain * float(weights @ self.notes[name])
        unseen = OF_MEASURED * mean, OF_EXPECTED * gain * expected
        return mean, math.hypot(math.sqrt(gain * variance), *unseen)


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
    return HEAVY_TAILS * (_variance(a - 2 * b + c) - _variance(c - a)) / (6 - 2)


def _variance(values: Array) -> float:
    """On one axis of (N, 2) values, about what all share, and unmoved by a few wild ones."""
    return float(SIGMA_BY_MEDIAN * np.median(np.abs(values - np.median(values, axis=0)))) ** 2
