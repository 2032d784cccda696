"""Finding the body in an image: what is black, what is lit ground, and what stands behind it.

All is judged on a quarter-size thumbnail. The constants were tuned on rendered bodies and on Ryugu.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image

THUMBNAIL_STEP_PX = 4
STAR_FILTER_PX = 5
"""The side of a median filter on the thumbnail. It removes stars and hot pixels."""
BLACK_PERCENTILE, TYPICAL_PERCENTILE, WHITE_PERCENTILE = 2, 50, 90
"""Black is that of the thumbnail, the others of the ground. A few odd pixels move none of them."""
BLACK_STRIDE, GROUND_STRIDE, NOISE_STRIDE = 2, 3, 16
"""Each statistic reads only every so many pixels, for speed."""
MIN_CONTRAST_TO_NOISE = 4
"""Less would take noise for a body; more would lose a faint one."""
MIN_NOISE = 1.0
"""One count: a clean or clipped image is still rounded to whole numbers."""
MIN_GROUND_SHARE = 0.08
"""Of the contrast. Less would count stray light as ground; more would leave dim ground out."""
EDGE_BAND_PX = 3
"""Of the thumbnail: the strip along each edge in which a backdrop is looked for."""
MAX_BACKDROP_SHARE = 0.75
"""Of the contrast. What is brighter along every edge is the body itself, filling the image."""
BACKDROP_CLEARANCE = 1.1
"""Ground must be this much brighter than the backdrop, which is not evenly lit."""
FLAT_NOISES = 0.3
"""Sky and shadow are flat: the darkest of the thumbnail is this near black. Ground is not."""
OUTLINE_SHARE = 0.15
"""Of bright ground: the outline's level. Less would take in a comet's coma, or stray light."""


class Disc(NamedTuple):
    """One with the centroid and the area of some part of an image."""

    centre_px: Array
    radius_px: float


class Levels(NamedTuple):
    """Brightnesses in the image's own counts."""

    black: float
    lit: float
    """Above black: the dimmest ground that counts as lit."""
    white: float
    """Above black: bright ground."""
    backdrop: float
    """Above black: nothing dimmer can be ground."""
    has_sky: bool
    """False if black or the backdrop may be only the dimmest of ground that fills the image."""


def thumbnail_of(image: Image) -> Array:
    """float32, quarter size, with no stars."""
    middles = slice(THUMBNAIL_STEP_PX // 2, None, THUMBNAIL_STEP_PX)
    sampled = np.ascontiguousarray(image[middles, middles])
    return cv2.medianBlur(sampled, STAR_FILTER_PX).astype(np.float32)


def levels_of(
    image: Image, thumbnail: Array, lit_fraction: float, seek_backdrop: bool
) -> Levels | None:
    """The image's levels. None if nothing in it stands clear of the noise.

    Without ``seek_backdrop`` the ground may fill the image. If it does, zero is taken for black.
    """
    sampled = thumbnail[::BLACK_STRIDE, ::BLACK_STRIDE]
    black = float(np.percentile(sampled, BLACK_PERCENTILE))
    contrast, noise = float(thumbnail.max()) - black, max(_noise(image), MIN_NOISE)
    if contrast < MIN_CONTRAST_TO_NOISE * noise:
        return None
    is_flat = black - float(sampled.min()) <= max(FLAT_NOISES * noise, MIN_NOISE)
    if not (is_flat or seek_backdrop):
        black, contrast = 0.0, contrast + black
    backdrop = _backdrop(thumbnail, black, contrast) if seek_backdrop else 0.0
    above_backdrop = BACKDROP_CLEARANCE * backdrop
    is_ground = thumbnail > black + max(MIN_GROUND_SHARE * contrast, above_backdrop)
    ground = thumbnail[is_ground][::GROUND_STRIDE] - black
    typical, white = np.percentile(ground, [TYPICAL_PERCENTILE, WHITE_PERCENTILE]).tolist()
    has_sky = is_flat and above_backdrop <= MIN_GROUND_SHARE * contrast
    return Levels(
        black, max(lit_fraction * typical, above_backdrop), white, above_backdrop, has_sky
    )


def _noise(image: Image) -> float:
    """The median difference, in counts, between a pixel and the next in its row."""
    rows = image[::NOISE_STRIDE]
    these, nexts = rows[:, :-1:NOISE_STRIDE], rows[:, 1::NOISE_STRIDE]
    return float(np.median(np.abs(these.astype(np.float32) - nexts)))


def _backdrop(thumbnail: Array, black: float, contrast: float) -> float:
    """The counts above black of what is behind the body.

    In a lab that is a wall, which shows along every edge of the image. The body may cross some
    edges, so the darkest is taken.
    """
    near, far = slice(EDGE_BAND_PX), slice(-EDGE_BAND_PX, None)
    edges = (thumbnail[near], thumbnail[far], thumbnail[:, near], thumbnail[:, far])
    backdrop = min(float(edge.max()) for edge in edges) - black
    return 0.0 if backdrop > MAX_BACKDROP_SHARE * contrast else backdrop


def lit_disc(thumbnail: Array, levels: Levels) -> Disc | None:
    """That of all that is lit. None if nothing is, or if it reaches the image's edge."""
    dimmest = max(OUTLINE_SHARE * levels.white, levels.backdrop)
    lit = (thumbnail > levels.black + dimmest).view(np.uint8)
    moments = cv2.moments(lit, True)
    if not moments["m00"] or cv2.countNonZero(lit[1:-1, 1:-1]) < moments["m00"]:
        return None
    centre = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
    radius = math.sqrt(moments["m00"] / math.pi)
    return Disc(THUMBNAIL_STEP_PX * (centre + 0.5), THUMBNAIL_STEP_PX * radius)
