"""An image made ready for tracking. Nothing here needs a pose, so it can be done ahead."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image

MARGIN_PX = 16
WHITE = 180.0
"""The level to which bright ground is scaled, whatever the gain and the bit depth."""
SHADOW_CONTRAST = 0.05
"""Fine texture this strong, as a share of the brightness, counts half."""
MIN_TEXTURE_TO_NOISE = 2.4
MAX_GRAIN_PX = 3.0
LIMB_CLEARANCE_PX = 5
"""At half size."""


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

    def is_usable(self, pixels: Array) -> Array:
        """Which pixels of the image lie on usable ground."""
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
    """Image pixels as coordinates in a half-size part."""
    coarse: Array = (pixels - corner_px - 0.5) / 2
    return coarse


def from_coarse(coarse: Array, corner_px: Array) -> Array:
    """Coordinates in a half-size part as image pixels."""
    pixels: Array = 2.0 * coarse + 0.5 + corner_px
    return pixels


def prepare(image: Image, lit_fraction: float) -> Picture | None:
    """Cut out and normalise the body. None if the image shows none."""
    # The median removes stars and hot pixels.
    small = cv2.medianBlur(np.ascontiguousarray(image[2::4, 2::4]), 5).astype(np.float32)
    black = float(np.percentile(small[::2, ::2], 2))
    contrast = float(small.max()) - black
    noise = np.median(np.abs(image[::16, :-1:16].astype(np.float32) - image[::16, 1::16]))
    if contrast < 4 * max(noise, 1.0):
        return None
    # In a lab the body stands before a wall, which shows along every edge of the image.
    edges = (small[:3], small[-3:], small[:, :3], small[:, -3:])
    backdrop = min(float(edge.max()) for edge in edges) - black
    if backdrop > 0.75 * contrast:
        backdrop = 0.0  # that is the body itself, filling the image
    ground = small[small > black + max(0.08 * contrast, 1.1 * backdrop)][::3] - black
    typical, white = np.percentile(ground, [50, 90]).tolist()
    least = max(lit_fraction * typical, 1.1 * backdrop)
    x, y, width, height = cv2.boundingRect((small > black + least).view(np.uint8))
    left, top = max(4 * x - MARGIN_PX, 0), max(4 * y - MARGIN_PX, 0)
    part = image[top : 4 * (y + height) + MARGIN_PX, left : 4 * (x + width) + MARGIN_PX]
    grey = part[: len(part) // 2 * 2, : part.shape[1] // 2 * 2].astype(np.float32)
    grey -= black
    grey *= WHITE / white

    half = cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    shading = _blur(half, 2.5)
    lit = (shading > least * WHITE / white).view(np.uint8)
    disc = cv2.getStructuringElement(cv2.MORPH_RECT, (2 * LIMB_CLEARANCE_PX - 1,) * 2)
    usable = cv2.erode(lit, disc, borderValue=(0,))
    if not usable.any():
        return None
    broad: Array = half - shading
    broad /= _strength(broad, 2.5) + 1.0
    coarse = cv2.addWeighted(broad, 40, broad, 0, 128, dtype=cv2.CV_8U)
    grain_px = _grain_px(grey, usable)
    detail = _detail(grey, grain_px)
    return Picture(np.array([left, top], float), grey, detail, grain_px, coarse, usable)


def _blur(image: Array, sigma_px: float) -> Array:
    side = 2 * round(2.7 * sigma_px) + 1
    return cv2.GaussianBlur(image, (side, side), sigma_px)


def _strength(band: Array, sigma_px: float) -> Array:
    return cv2.sqrt(_blur(band * band, sigma_px))


def _grain_px(grey: Array, usable: Array) -> float:
    """The finest scale at which the texture stands clear of the noise, judged on one strip."""
    middle = int(usable.sum(axis=1).argmax())
    top = max(middle - 16, 0)
    strip = grey[2 * top : 2 * (middle + 16)]
    ground = usable[top : middle + 16] > 0
    # Immerkaer's kernel sees little but noise. It passes all of that, and the band 0.4 of it.
    kernel = np.outer([1, -2, 1], [1, -2, 1]) / 6
    noise = 0.4 * np.median(np.abs(cv2.filter2D(strip, -1, kernel)[::2, ::2][ground]))
    band = np.median(np.abs((_blur(strip, 0.6) - _blur(strip, 1.5))[::2, ::2][ground]))
    texture = math.sqrt(max(band**2 - noise**2, 1e-12))
    wanted_px = (MIN_TEXTURE_TO_NOISE * noise / texture) ** 0.7  # as regolith's spectrum rises
    return float(np.clip(round(4 * wanted_px) / 4, 1.0, MAX_GRAIN_PX))


def _detail(grey: Array, grain_px: float) -> Array:
    """The finest band of texture, divided by its local strength.

    Shadow edges are the strongest texture, and they slide as the body turns under the Sun. At
    equal contrast they no longer outvote the faint texture, which stays where it is; the very
    strongest are turned down further.
    """
    smooth = _blur(grey, 1.5 * grain_px)
    band = _blur(grey, 0.6 * grain_px) - smooth
    strength = _strength(band, 1.5 * grain_px)
    smooth += 0.05 * WHITE
    edge: Array = cv2.divide(strength, smooth, scale=1 / SHADOW_CONTRAST)
    edge *= edge
    edge += 1
    strength += 0.5
    strength *= edge
    band /= strength
    return band
