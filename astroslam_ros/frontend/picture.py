"""An image made ready for tracking. Nothing here needs a pose, so it can be done ahead.

Three sizes of image appear: the full one, a half-size one for searching, and a quarter-size
thumbnail for finding the body. Most constants were tuned on rendered bodies and on Ryugu, so
beside each stands what it trades off.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.frontend.levels import (
    THUMBNAIL_STEP_PX,
    Disc,
    Levels,
    levels_of,
    lit_disc,
    thumbnail_of,
)

# Cutting the body out
MARGIN_PX = 16
"""Kept round the lit ground, so that blurs and patches near the limb have pixels to read."""
WHITE = 180.0
"""The level to which bright ground is scaled, whatever the gain and the bit depth.

It leaves room below 255 for brighter ground. The levels that follow are on this scale.
"""

# The half-size images
SHADING_SIGMA_PX = 2.5
"""At half size. Broader than this is shading. More lets the search reach farther, less exactly."""
LIMB_CLEARANCE_PX = 5
"""At half size, so about the radius of a patch: one that holds the limb does not move as ground."""
ROOMY_AREA_PX2 = 40_000
"""Usable ground that holds the default 220 features at their spacing, with some bland gaps."""
MIN_SCALE, SCALE_STEP = 0.5, 0.125
"""A patch of under half the size has too few pixels to be told from its neighbours."""
COARSE_FLOOR = 1.0
"""Added to the broad texture's strength, so that the noise on blank ground is not blown up."""
COARSE_MEAN, COARSE_GAIN = 128, 40
"""Fit texture of strength 1 into uint8, out to three sigmas."""

# The finest texture
BAND_SIGMAS = (0.6, 1.5)
"""In grains: the band is the difference of two blurs. Finer is noisier, and broader slides more."""
STRENGTH_SIGMA = 3.0
"""In grains: the reach of the local strength. Less makes tracks noisier; more lets shadows in."""
DETAIL_FLOOR = 0.5
"""As COARSE_FLOOR, for the band."""
SHADOW_CONTRAST = 0.05
"""Fine texture this strong, as a share of the brightness, counts half."""
DARK_FLOOR = 0.05 * WHITE
"""Added to that brightness, to keep the share finite in a shadow."""
MIN_TEXTURE_TO_NOISE = 2.4
"""Below this the grain grows. More gives up fine texture sooner; less follows more noise."""
GRAIN_EXPONENT = 0.7
"""A coarser grain has less noise and, on regolith, more texture. So it need not grow in step."""
GRAIN_STEP_PX = 0.25
"""The grain is rounded to this, so that it seldom changes from one image to the next."""
MIN_GRAIN_PX, MAX_GRAIN_PX = 1.0, 3.0
"""A patch's side grows with the grain, and a large patch covers ground that is not flat."""
STRIP_REACH_PX = 16
"""At half size: the rows, on each side of the widest, from which the grain is judged."""
NOISE_KERNEL = np.outer([1, -2, 1], [1, -2, 1]) / 6
"""Immerkaer's kernel. It passes white noise at its full sigma, and little of anything smooth."""
BAND_NOISE_GAIN = 0.4
"""The share of white noise's sigma that the band passes, at a grain of one pixel."""
MIN_TEXTURE_POWER = 1e-12
"""Keeps the ratio finite when the band holds nothing but noise."""

BLUR_REACH_SIGMAS = 2.7
"""Where a Gaussian is cut off. It keeps 99 % of its weight, and a longer one is slower."""
SAME_DTYPE = -1
"""Asks an OpenCV filter for a result of its input's type."""


@dataclass(frozen=True)
class Picture:
    """The part of an image that holds the body."""

    corner_px: Array
    """Where the top left pixel of the part lies in the image."""
    grey: Array
    """float32, with the black level and the gain taken out."""
    detail: Array
    """float32: the finest texture, at equal contrast everywhere."""
    grain_px: float
    """The size of that texture: 1, or more in a noisy or blurred image."""
    coarse: Array
    """uint8, half size: broader texture, for searching."""
    usable: Array
    """uint8, half size: 1 on lit ground that is clear of the limb and of large shadows."""
    image: Image
    """The whole image that it was cut from."""
    scale: float = 1.0
    """Below 1 if there is little ground. It shrinks the features' spacing and their patches."""
    disc: Disc | None = None
    """All that is lit. None if it reaches the image's edge, so that there may be more."""
    has_sky: bool = True
    """False if what was left out as black or as a backdrop may be ground too."""

    def is_usable(self, pixels: Array) -> Array:
        """Which pixels (N, 2) of the image lie on usable ground: (N,) bool."""
        at = np.nan_to_num(to_coarse(pixels, self.corner_px), nan=-1.0).round()
        inside = np.all((at >= 0) & (at < self.usable.shape[::-1]), axis=1)
        columns, rows = np.where(inside[:, None], at, 0).astype(int).T
        usable: Array = inside & (self.usable[rows, columns] > 0)
        return usable

    @property
    def centre_px(self) -> Array:
        """The middle of the usable ground."""
        moments = cv2.moments(self.usable, True)
        middle = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
        return from_coarse(middle, self.corner_px)


def to_coarse(pixels: Array, corner_px: Array) -> Array:
    """Image pixels (N, 2) as coordinates in a half-size part.

    Its pixel 0 is the mean of the part's pixels 0 and 1, and so lies at 0.5.
    """
    coarse: Array = (pixels - corner_px - 0.5) / 2
    return coarse


def from_coarse(coarse: Array, corner_px: Array) -> Array:
    """Coordinates (N, 2) in a half-size part as image pixels: the inverse of ``to_coarse``."""
    pixels: Array = 2.0 * coarse + 0.5 + corner_px
    return pixels


def halve(image: Array) -> Array:
    """The mean of each 2 x 2 block of pixels."""
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def prepare(image: Image, lit_fraction: float, seek_backdrop: bool = True) -> Picture | None:
    """Cut out and normalise the body. None if the image shows none.

    Ground counts as lit above ``lit_fraction`` of its median brightness. With ``seek_backdrop``
    it must also be brighter than whatever shows along every edge of the image.
    """
    thumbnail = thumbnail_of(image)
    levels = levels_of(image, thumbnail, lit_fraction, seek_backdrop)
    if levels is None:
        return None
    corner_px, grey = _cut_out(image, thumbnail, levels)
    half = halve(grey)
    shading = blur(half, SHADING_SIGMA_PX)
    usable = _usable(shading, levels, scale=1.0)
    if (scale := _scale(usable)) < 1:
        usable = _usable(blur(half, scale * SHADING_SIGMA_PX), levels, scale)
    if not usable.any():
        may_be_filled = seek_backdrop and not levels.has_sky
        return prepare(image, lit_fraction, seek_backdrop=False) if may_be_filled else None
    coarse = _coarse(half - shading)
    grain_px = _grain_px(grey, usable)
    detail = _detail(grey, grain_px)
    disc = lit_disc(thumbnail, levels)
    return Picture(
        corner_px, grey, detail, grain_px, coarse, usable, image, scale, disc, levels.has_sky
    )


def _cut_out(image: Image, thumbnail: Array, levels: Levels) -> tuple[Array, Array]:
    """The top left pixel of the box round the lit ground, and (box - black) WHITE / white."""
    box = cv2.boundingRect((thumbnail > levels.black + levels.lit).view(np.uint8))
    x, y, width, height = (THUMBNAIL_STEP_PX * number for number in box)
    left, top = max(x - MARGIN_PX, 0), max(y - MARGIN_PX, 0)
    part = image[top : y + height + MARGIN_PX, left : x + width + MARGIN_PX]
    rows, columns = (side - side % 2 for side in part.shape)  # even, so that it halves exactly
    grey = part[:rows, :columns].astype(np.float32)
    grey -= levels.black
    grey *= WHITE / levels.white
    return np.array([left, top], float), grey


def _usable(shading: Array, levels: Levels, scale: float) -> Array:
    """The lit ground, less a strip along its every border. A smaller scale takes dimmer ground."""
    dimmest = max(scale * levels.lit, levels.backdrop)
    lit = (shading > dimmest * WHITE / levels.white).view(np.uint8)
    side = 2 * LIMB_CLEARANCE_PX - 1
    return cv2.erode(lit, cv2.getStructuringElement(cv2.MORPH_RECT, (side, side)), borderValue=(0,))


def _scale(usable: Array) -> float:
    """sqrt(the usable area / ROOMY_AREA_PX2), in steps, and at most 1."""
    scale = math.sqrt(2**2 * cv2.countNonZero(usable) / ROOMY_AREA_PX2)
    return float(np.clip(round(scale / SCALE_STEP) * SCALE_STEP, MIN_SCALE, 1.0))


def _coarse(broad: Array) -> Array:
    """COARSE_MEAN + COARSE_GAIN broad / (its strength + COARSE_FLOOR), as uint8.

    Lucas-Kanade takes brightness as constant, which holds better at equal contrast.
    """
    broad /= _strength(broad, SHADING_SIGMA_PX) + COARSE_FLOOR
    return cv2.addWeighted(broad, COARSE_GAIN, broad, 0, COARSE_MEAN, dtype=cv2.CV_8U)


def _grain_px(grey: Array, usable: Array) -> float:
    """The finest scale at which the texture stands clear of the noise, judged on one strip.

    In the band at a grain of one pixel, texture^2 = band^2 - noise^2, each a median size. Then

        grain = (MIN_TEXTURE_TO_NOISE noise / texture)^GRAIN_EXPONENT
    """
    widest = int(usable.sum(axis=1).argmax())
    top, bottom = max(widest - STRIP_REACH_PX, 0), widest + STRIP_REACH_PX
    strip, ground = grey[2 * top : 2 * bottom], usable[top:bottom] > 0
    fine_px, broad_px = BAND_SIGMAS
    noise = BAND_NOISE_GAIN * _median_size(cv2.filter2D(strip, SAME_DTYPE, NOISE_KERNEL), ground)
    band = _median_size(blur(strip, fine_px) - blur(strip, broad_px), ground)
    texture = math.sqrt(max(band**2 - noise**2, MIN_TEXTURE_POWER))
    wanted_px = (MIN_TEXTURE_TO_NOISE * noise / texture) ** GRAIN_EXPONENT
    rounded_px = round(wanted_px / GRAIN_STEP_PX) * GRAIN_STEP_PX
    return float(np.clip(rounded_px, MIN_GRAIN_PX, MAX_GRAIN_PX))


def _median_size(values: Array, half_size_mask: Array) -> Any:
    """The median of |values| under a mask, as a NumPy scalar."""
    return np.median(np.abs(values[::2, ::2][half_size_mask]))


def _detail(grey: Array, grain_px: float) -> Array:
    """The finest band of texture, divided by its local strength.

    Shadow edges are the strongest texture, and they slide as the body turns under the Sun. At
    equal contrast they cannot outvote the faint texture, which stays where it is; the very
    strongest are turned down further:

        band = fine blur - broad blur
        edge = strength / (broad blur + DARK_FLOOR) / SHADOW_CONTRAST
        detail = band / ((strength + DETAIL_FLOOR) (1 + edge^2))

    The arithmetic is in place, since a new full-size array costs more than a sum.
    """
    fine_px, broad_px = (sigma * grain_px for sigma in BAND_SIGMAS)
    smooth = blur(grey, broad_px)
    band = blur(grey, fine_px) - smooth
    strength = _strength(band, STRENGTH_SIGMA * grain_px)
    smooth += DARK_FLOOR
    edge: Array = cv2.divide(strength, smooth, scale=1 / SHADOW_CONTRAST)
    edge *= edge
    edge += 1
    strength += DETAIL_FLOOR
    strength *= edge
    band /= strength
    return band


def blur(image: Array, sigma_px: float) -> Array:
    side = 2 * round(BLUR_REACH_SIGMAS * sigma_px) + 1
    return cv2.GaussianBlur(image, (side, side), sigma_px)


def _strength(band: Array, sigma_px: float) -> Array:
    """The local root mean square: sqrt(blur(band^2))."""
    return cv2.sqrt(blur(band * band, sigma_px))
