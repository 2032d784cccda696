"""Splits an image by its motion: into layers that move as one sheet, and what moves otherwise.

A layer is a homography that takes pixels of an earlier image to those of a later one. What is
fixed to the camera is the layer of the identity. All images and pixels here are at half size.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.mask import black_level
from astroslam_ros.frontend.picture import SAME_DTYPE, blur, halve

# Comparing two images, window by window
BAND_SIGMAS_PX = (0.7, 1.6)
"""Texture is the difference of two blurs. Broader would let a limb outweigh the ground by it."""
WINDOW_PX = 11
"""A larger window agrees by chance less often, but blurs the border between body and clutter."""
STILL_CORRELATION = 0.6
"""As low as the tracker's own limit, so that whatever it could follow is judged."""
STILL_PX, MOVED_PX = 0.12, 0.4
"""A window that has slipped by less than the first is still; by more than the second, not."""
MIN_ROUNDNESS = 0.3
"""Of a window's gradients. An edge has less: it looks still when it slides along itself."""
LEAST_POWER = 0.01
"""In counts squared: what rounding to whole counts leaves in the band."""
TINY = 1e-6
"""Keeps the correlation of a blank window finite."""

# Finding layers
PROBES = 500
"""Points on a grid over the whole image. Those that are lit are followed."""
PROBE_WINDOW_PX, PROBE_LEVELS = 13, 3
"""Together they reach about 50 pixels."""
PROBE_ITERATIONS, PROBE_CONVERGED_PX = 10, 0.02
FLAT_PX = 0.25
"""The probes of one layer fit its homography to within this."""
MIN_PROBES = 12
"""Any four fit a homography, and a few more may by chance."""
MAX_LAYERS = 3
"""Such as a wall, a floor and a table."""
FIT_DRAWS = 200
"""Enough for RANSAC to find a layer that holds four probes in ten."""


@dataclass(frozen=True)
class Scene:
    """A whole image at half size, with nothing cut out or scaled."""

    brightness: Array
    """float32, in counts above black."""

    @staticmethod
    def of(image: Image) -> Scene:
        """From a full-size image."""
        rows, columns = (side - side % 2 for side in image.shape)
        half = halve(image[:rows, :columns]).astype(np.float32)
        return Scene(half - np.float32(black_level(image)))

    @cached_property
    def shading(self) -> Array:
        """The brightness without its texture."""
        _, broad_px = BAND_SIGMAS_PX
        return blur(self.brightness, broad_px)

    @cached_property
    def band(self) -> Array:
        """The texture."""
        fine_px, _ = BAND_SIGMAS_PX
        band: Array = blur(self.brightness, fine_px) - self.shading
        return band

    @cached_property
    def power(self) -> Array:
        """The mean square of the texture in the window about each pixel."""
        power: Array = _mean(self.band**2) + np.float32(LEAST_POWER)
        return power

    @cached_property
    def texture(self) -> Array:
        """The band at equal contrast, so that no bright edge decides for a whole window."""
        _, broad_px = BAND_SIGMAS_PX
        texture: Array = self.band / cv2.sqrt(blur(self.band**2, broad_px) + LEAST_POWER)
        return texture

    @cached_property
    def levelled(self) -> Array:
        """uint8: the root of the brightness, in which dim and bright parts both have contrast."""
        root = cv2.sqrt(np.maximum(self.brightness, 0))
        return cv2.convertScaleAbs(root, alpha=np.iinfo(np.uint8).max / max(float(root.max()), 1))


class Comparison:
    """How well each window of a scene agrees with an earlier scene that a layer has carried."""

    def __init__(self, then: Scene, now: Scene, layer: Array | None = None) -> None:
        """``layer`` is a homography (3, 3). With none, the scenes are compared as they are."""
        self._old, self._new, old_power = then.texture, now.texture, then.power
        if layer is not None:
            size = now.texture.shape[::-1]
            self._old = cv2.warpPerspective(self._old, layer, size, flags=cv2.INTER_CUBIC)
            old_power = cv2.warpPerspective(old_power, layer, size)
        self.power: Array = np.minimum(old_power, now.power)
        """Of the texture that both have. Zero where the earlier scene did not reach."""
        powers = _mean(self._old**2) * _mean(self._new**2)
        self.correlation: Array = _mean(self._old * self._new) / cv2.sqrt(np.maximum(powers, TINY))
        self.alike: Array = self.correlation > STILL_CORRELATION

    @cached_property
    def slip_px(self) -> Array:
        """How far each window has slipped from the layer. NaN where it holds only an edge.

        This is one step of Lucas-Kanade. With g the gradient, and <> the mean over the window:

            G = <g g^T>,  slip = |G^-1 <g (new - old)>|,  roundness = 4 det G / (trace G)^2
        """
        middle, change = (self._old + self._new) / 2, self._new - self._old
        difference = np.array([[-0.5, 0, 0.5]], np.float32)
        gx, gy = (cv2.filter2D(middle, SAME_DTYPE, along) for along in (difference, difference.T))
        xx, xy, yy = _mean(gx * gx), _mean(gx * gy), _mean(gy * gy)
        bx, by = _mean(gx * change), _mean(gy * change)
        determinant = xx * yy - xy * xy
        determinant[4 * determinant <= MIN_ROUNDNESS * (xx + yy) ** 2] = np.nan
        slip_px: Array = np.hypot(yy * bx - xy * by, xx * by - xy * bx) / determinant
        return slip_px

    @property
    def still(self) -> Array:
        """bool: the windows that go with the layer."""
        still: Array = self.alike & (self.slip_px < STILL_PX)
        return still

    def moved(self, noise_power: Array) -> Array:
        """bool: the windows that have more texture than this, and do not go with the layer."""
        moved: Array = (self.power > noise_power) & (~self.alike | (self.slip_px > MOVED_PX))
        return moved


def flat_layers(then: Scene, now: Scene, lit: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The largest layers that move: each homography, and its probes (N, 2) then and now.

    ``lit`` (bool) says where in ``now`` to look.
    """
    step = round(np.sqrt(lit.size / PROBES))
    rows, columns = np.nonzero(lit[step // 2 :: step, step // 2 :: step])
    new = (np.column_stack([columns, rows]) * step + step // 2).astype(np.float32)
    if len(new) < MIN_PROBES:
        return
    stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS
    old, found, _ = cv2.calcOpticalFlowPyrLK(
        now.levelled,
        then.levelled,
        new,
        new.copy(),
        winSize=(PROBE_WINDOW_PX, PROBE_WINDOW_PX),
        maxLevel=PROBE_LEVELS,
        criteria=(stop, PROBE_ITERATIONS, PROBE_CONVERGED_PX),
    )
    left = (found.ravel() > 0) & (np.linalg.norm(new - old, axis=1) > STILL_PX)
    for _ in range(MAX_LAYERS):
        old, new = old[left], new[left]
        if len(old) < MIN_PROBES:
            return
        layer, fits = cv2.findHomography(old, new, cv2.RANSAC, FLAT_PX, maxIters=FIT_DRAWS)
        if layer is None or fits.sum() < MIN_PROBES:
            return
        left = fits.ravel() == 0
        yield layer, old[~left].astype(float), new[~left].astype(float)


def _mean(values: Array) -> Array:
    return cv2.blur(values, (WINDOW_PX, WINDOW_PX))
