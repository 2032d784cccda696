"""Splits an image by its motion: into layers that move as one sheet, and what moves otherwise.

A layer is a homography that takes pixels of an earlier image to those of a later one. What is
fixed to the camera is the layer of the identity. All images and pixels here are at half size.
"""

from __future__ import annotations

from collections.abc import Iterator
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
BAND_NOISE_POWER = 0.094
"""The share of white noise's power that the band passes."""
CHANGE_TO_NOISE = 2.5
"""Texture, or a change in it, with less than this many times the noise's power may be noise."""
FAINTEST_CONTRAST = 0.003
"""A change below this share of the brightness is none: compression hides noise, but leaves this."""
FLICKER = 0.02
"""The share by which the lamps and the exposure may change the brightness."""
TINY = 1e-6
"""Keeps the correlation of a blank window finite."""

# Finding layers
PROBES = 500
"""The most corners that are followed to find layers. They are kept apart, to reach every part."""
PROBE_QUALITY = 0.002
"""The weakest corner, as a share of the best."""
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


class Scene:
    """A whole image at half size, as float32 counts above black. Parts are made when asked for."""

    def __init__(self, image: Image, whole: Scene | None = None) -> None:
        """A part of a ``whole`` scene takes its black from that."""
        rows, columns = (side - side % 2 for side in image.shape)
        self._image, self._whole = image[:rows, :columns], whole

    def part(self, rows: slice, columns: slice) -> Scene:
        """The scene within a box."""
        box = (slice(2 * at.start, 2 * at.stop) for at in (rows, columns))
        return Scene(self._image[*box], self)

    @cached_property
    def black(self) -> float:
        """In the image's own counts."""
        return self._whole.black if self._whole else black_level(self._image)

    @cached_property
    def brightness(self) -> Array:
        """The mean of each block of 2 x 2 pixels."""
        brightness: Array = halve(self._image).astype(np.float32) - self.black
        return brightness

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
        power: Array = _mean(self.band**2)
        return power

    @cached_property
    def noise_power(self) -> Array:
        """The part of ``power`` that is noise.

        For a block of 2 x 2 pixels, (a - b - c + d) / 4 has the noise of their mean, and little
        of their texture.
        """
        pixels = self._image.astype(np.float32)
        across = pixels[::2] - pixels[1::2]
        checker = (across[:, ::2] - across[:, 1::2]) / 4
        power: Array = BAND_NOISE_POWER * _mean(checker**2) + np.float32(LEAST_POWER)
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
        self._then, self._now, self._layer = then, now, layer
        self._old, self._new = self._carried(then.texture), now.texture
        powers = _mean(self._old**2) * _mean(self._new**2)
        correlation = _mean(self._old * self._new) / cv2.sqrt(np.maximum(powers, TINY))
        self.alike: Array = correlation > STILL_CORRELATION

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
        slip_px: Array = cv2.magnitude(yy * bx - xy * by, xx * by - xy * bx) / determinant
        return slip_px

    @property
    def still(self) -> Array:
        """bool: the windows that go with the layer."""
        still: Array = self.alike & (self.slip_px < STILL_PX)
        return still

    @property
    def slow(self) -> Array:
        """bool: those, and the windows that nearly do."""
        slow: Array = self.alike & (self.slip_px < MOVED_PX)
        return slow

    @property
    def moved(self) -> Array:
        """bool: the windows that have texture in both scenes, and do not go with the layer."""
        power = np.minimum(self._carried(self._then.power), self._now.power)
        is_textured = power > CHANGE_TO_NOISE * self._now.noise_power
        moved: Array = is_textured & (~self.alike | (self.slip_px > MOVED_PX))
        return moved

    def _carried(self, values: Array) -> Array:
        """Values of the earlier scene, where the layer takes them. Zero where it brings none."""
        if self._layer is None:
            return values
        return cv2.warpPerspective(values, self._layer, values.shape[::-1], flags=cv2.INTER_CUBIC)


def unchanged(then: Scene, now: Scene) -> Array:
    """bool: the windows that differ by no more than noise, whether they have texture or not."""
    noise_power = CHANGE_TO_NOISE * (then.noise_power + now.noise_power)
    limit = noise_power + (FAINTEST_CONTRAST * now.shading) ** 2
    is_steady = np.abs(now.shading - then.shading) < np.sqrt(limit) + FLICKER * now.shading
    same: Array = is_steady & (_mean((now.band - then.band) ** 2) < limit)
    return same


def flat_layers(then: Scene, now: Scene, where: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The largest layers that move: each homography, and its probes (N, 2) then and now.

    ``where`` (bool) is the part of ``now`` to look in.
    """
    spacing_px = np.sqrt(where.size / PROBES) * 0.8
    corners = cv2.goodFeaturesToTrack(
        now.levelled, PROBES, PROBE_QUALITY, spacing_px, mask=where.view(np.uint8)
    )
    if corners is None or len(corners) < MIN_PROBES:
        return
    new = corners.reshape(-1, 2)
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
