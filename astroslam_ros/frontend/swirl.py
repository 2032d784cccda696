"""Measures the swirl: the false roll that moving shadows give to all the tracks together.

A patch of rough ground is known by its shadows, which lie a little way off from the rocks that
cast them. As the body turns under the Sun they swing round those rocks, and the patch seems to
slide. Over the whole body the slides add up to a slow roll about the line of sight, of up to a
pixel at the limb for each radian. No geometry can tell that from a true roll, so it tilts the
estimated pole. Its sign depends on whether the ground has boulders or craters.

Larger rocks have longer shadows, so broad texture slides farther than fine texture, by about as
much again. The gap between the two therefore measures the fine texture's own slide, whatever the
pose. With x the place of a feature in the image, and x' that turned by a right angle,

    broad match - fine match = shift + swell x + roll x'

is fitted to all the features, and the swirl is FINE_TO_GAP times the roll.

The same shadows can run ahead of the turning ground, or behind it, which passes for a faster or a
slower spin. The **lead** is the part of that shift along the ground's motion. It tells how large
the fine texture's own error may be, but not its sign, which depends on the phase angle too.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Swirl
from astroslam_ros.frontend.patches import BORDER_PX, align_patches, cut_patches, gaussian_window
from astroslam_ros.frontend.picture import COARSE_MEAN, Picture, blur, from_coarse, to_coarse
from astroslam_ros.frontend.view import Features, View

FINE_TO_GAP = 1.1
"""The best single factor against the truth of nine sequences. Each alone gave from 0.3 to 3."""
OVERLAP = 1.5
"""Neighbouring patches share pixels, so the roll varies this much more than their scatter says."""
BROAD_SIGMA_PX = 0.7
"""At half size. It takes out what the broad texture would otherwise share with the fine."""
RADIUS_PX, WINDOW_SCALE = 5, 0.9
"""At half size: the same ground as a fine patch covers."""
MIN_CORRELATION = 0.6
MIN_FEATURES = 10
FIXED_SLOPE = 1e3
"""As a stiffness. The fine match has found the slope already."""
REWEIGHTINGS, HALF_WEIGHT_MEDIANS = 3, 2.0
"""A gap this many times the median one counts half."""


def measure_swirl(
    view: View, picture: Picture, found: Features, warps: Array, focal_px: float
) -> Swirl | None:
    """The swirl from a view to a picture, or None if too few features show it.

    ``found`` holds the view's N features, row for row, and ``warps`` (N, 2, 3) is how each looks
    there, as ``align_patches`` takes them.
    """
    old = to_coarse(view.features.pixels, view.corner_px)
    new = to_coarse(found.pixels, picture.corner_px)
    correlations = align_patches(
        _broad(picture.coarse),
        cut_patches(_broad(view.coarse), old, RADIUS_PX + BORDER_PX, view.grain_px),
        gaussian_window(RADIUS_PX, WINDOW_SCALE),
        new,
        warps,
        view.features.slopes.copy(),
        FIXED_SLOPE,
    )
    good = correlations > MIN_CORRELATION
    if good.sum() < MIN_FEATURES:
        return None
    gaps_px = from_coarse(new, picture.corner_px) - found.pixels
    shift_px, roll_rad, sigma_rad = _fit(found.pixels[good], gaps_px[good])
    # A warp's last column is how deeper ground moves, so the near side moves the other way.
    x, y = -warps[..., -1].mean(axis=0)
    lead_px = (shift_px * cmath.rect(1, -math.atan2(y, x))).real
    return Swirl(FINE_TO_GAP * roll_rad, FINE_TO_GAP * sigma_rad * OVERLAP**0.5, lead_px / focal_px)


def _broad(coarse: Array) -> Array:
    return blur(coarse.astype(np.float32) - np.float32(COARSE_MEAN), BROAD_SIGMA_PX)


def _fit(pixels: Array, gaps_px: Array) -> tuple[complex, float, float]:
    """The mean shift in some gaps (N, 2), their roll from x toward y, and that roll's sigma.

    As complex numbers, gap = shift + (swell + i roll) pixel, which is fitted with Cauchy weights.
    """
    places, gaps = pixels @ (1, 1j), gaps_px @ (1, 1j)
    weights = np.ones(len(gaps))
    for _ in range(REWEIGHTINGS + 1):
        total = weights.sum()
        places, shift_px = places - weights @ places / total, weights @ gaps / total
        spread_px2 = weights @ np.abs(places) ** 2
        slope = weights @ (gaps * places.conj()) / spread_px2
        misses_px = np.abs(gaps - shift_px - slope * places)
        typical_px = max(float(np.median(misses_px)), np.finfo(float).eps)
        weights = 1 / (1 + (misses_px / (HALF_WEIGHT_MEDIANS * typical_px)) ** 2)
    return complex(shift_px), float(slope.imag), typical_px / float(spread_px2) ** 0.5
