"""Which parts of an image have stayed still while the body's ground should have moved.

Clutter is what is still in the image, or in the room. It is never just what disagrees with the
prediction: the body does that too, when the camera is not set up as the mission says.
Regions are bool arrays, at half size.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.frontend.ground_motion import GROUND_RADII, GroundMotion
from astroslam_ros.frontend.layers import WINDOW_PX, Comparison, Scene, flat_layers, unchanged
from astroslam_ros.frontend.levels import MIN_CONTRAST_TO_NOISE, MIN_GROUND_SHARE
from astroslam_ros.frontend.picture import LIMB_CLEARANCE_PX, from_coarse, to_coarse

# What stands in the room
MIN_SPAN_RADII = 2.0
"""A layer must be this long. No body is flat from one end to the other."""
RIM_SHARE = 0.1
"""It must also come this near the image's edge, as a share of its side: a room goes on beyond."""
ROOM_ADVANTAGE = 2.0
"""The ground's motion must miss a layer's by this many times what the room's does."""
MIN_MISS_PX = 1.0
"""A smaller miss is within the error of the probes."""
KNOWN_SHARE = 0.8
"""A layer with this much of it on known clutter needs no further proof."""

# From windows to regions, at half size
SOLID_PX = 9
"""A region is at least this wide. A limb, or ground near a pole, is still in narrower ones."""
STILL_SHARE = 0.6
"""Of a slow region of clutter, at least this much is still."""
MIN_SHARE = 0.002
"""Of the image: the least still area that counts."""
BLANK_SOLID_PX = 21
"""The same for a region with no texture to show that it is still."""
BESIDE_SHARE = 0.5
"""A blank region lies beside the body if this much of it is beyond the body's reach."""
MARGIN_PX = 4
"""Painted out round the clutter, whose edge is blurred."""
GLIMPSE_STRIDE, GLIMPSE_FILTER_PX = 4, 3
"""The contrast is read from every so many pixels, past a median filter that removes stars."""


@dataclass(frozen=True)
class Clutter:
    """Two regions of an image."""

    still: Array
    """What has been seen to stay still."""
    hidden: Array
    """That, with its blank parts, its edges and a margin."""

    def covers(self, pixels: Array) -> Array:
        """Which pixels (N, 2) of the full image are hidden: (N,) bool."""
        last = np.array(self.hidden.shape[::-1]) - 1
        columns, rows = np.clip(pixels // 2, 0, last).astype(int).T
        covered: Array = self.hidden[rows, columns]
        return covered


def find_clutter(
    then: Scene, now: Scene, ground: Array, motion: GroundMotion, known: Clutter | None
) -> Clutter | None:
    """The clutter in a scene, if it has any.

    ``ground`` is what the tracker would take for ground there, and ``known`` the clutter before.
    """
    # 1. Only what is lit matters. The sky has still texture too: the sensor's own pattern.
    lit = _lit(now, known)

    # 2. Find blank surfaces. A glow or a smear is one, but does no harm unless taken for ground.
    off_centre_radii = _off_centre_radii(lit.shape, motion)
    harmful = lit if known else lit & _grown(ground, LIMB_CLEARANCE_PX)
    if known is None and _is_lone_body(then, now, lit, harmful, off_centre_radii):
        return None
    still = _blank(then, now, harmful, off_centre_radii)

    # 3. Add the texture that is still in the image, or goes with a layer fixed in the room.
    comparisons = [Comparison(then, now)]
    if motion.has_spun and _on_rim(lit).any():  # with no spin, the room moves as the body does
        layers = _room_layers(then, now, lit & (off_centre_radii > 1), motion, known)
        comparisons += [Comparison(then, now, layer) for layer in layers]
    for comparison in comparisons:
        still |= _sheets(comparison, lit, MIN_SHARE * lit.size)
    if known is None and not _is_enough(still):
        return None

    # 4. Find the body: texture that goes with none of them.
    moved = [comparison.moved for comparison in comparisons]
    body = _solid(np.all(moved, axis=0) & lit)
    if not (_is_enough(body) or motion.has_turned):
        return known  # nothing has moved, and only the pointing said that it should

    # 5. What was clutter stays so until it moves. Whatever is undecided goes with the nearer.
    if known is not None:
        still |= known.still & lit & ~_grown(body, WINDOW_PX)
    nearer = (_distances_px(still) < _distances_px(body)) & (lit | still)
    return Clutter(still, _grown(nearer, MARGIN_PX)) if _is_enough(still) else None


def _lit(scene: Scene, known: Clutter | None) -> Array:
    """What is bright enough to be taken for ground, once the known clutter is gone."""
    others = scene.shading if known is None else np.where(known.hidden, 0, scene.shading)
    glimpse = np.ascontiguousarray(others[::GLIMPSE_STRIDE, ::GLIMPSE_STRIDE])
    contrast = float(cv2.medianBlur(glimpse, GLIMPSE_FILTER_PX).max())
    lit: Array = scene.shading > max(MIN_GROUND_SHARE * contrast, MIN_CONTRAST_TO_NOISE)
    return lit


def _is_lone_body(
    then: Scene, now: Scene, lit: Array, harmful: Array, off_centre_radii: Array
) -> bool:
    """Whether what is lit lies clear of the image's edge, and steps 2 and 3 find nothing in it.

    So it is in most clean images. They are taken in the box round the lit part, to save time.
    """
    if _on_rim(lit).any() or not lit.any():
        return False
    x, y, width, height = cv2.boundingRect(_grown(lit, 2 * WINDOW_PX).view(np.uint8))
    box = np.s_[y : y + height, x : x + width]
    then, now, least_px2 = then.part(*box), now.part(*box), MIN_SHARE * lit.size
    if _blank(then, now, harmful[box], off_centre_radii[box]).any():
        return False
    return bool(_sheets(Comparison(then, now), lit[box], least_px2).sum() < least_px2)


def _room_layers(
    then: Scene, now: Scene, where: Array, motion: GroundMotion, known: Clutter | None
) -> list[Array]:
    """The layers that are too long to be ground, and that move as the room does."""
    rim_px = RIM_SHARE * min(motion.camera.width, motion.camera.height)
    layers = []
    for layer, *probes in flat_layers(then, now, where):
        old_px, new_px = (from_coarse(each, np.zeros(2)) for each in probes)
        _, sides_px, _ = cv2.minAreaRect(new_px.astype(np.float32))
        ground_px, room_px = motion.misses_px(old_px, new_px)
        is_long = max(sides_px) > MIN_SPAN_RADII * motion.radius_px
        leaves_image = not motion.camera.contains(new_px, rim_px).all()
        is_new = is_long and leaves_image and ground_px > max(ROOM_ADVANTAGE * room_px, MIN_MISS_PX)
        # A boom moves much as the body's axis does, so not every pair of images shows it up.
        if is_new or (known and known.covers(old_px).mean() > KNOWN_SHARE):
            layers.append(layer)
    return layers


def _sheets(comparison: Comparison, lit: Array, least_px2: float) -> Array:
    """The solid regions that go with a layer, and end abruptly. Empty if too little is alike.

    Ground is still too where its turn cancels the camera's, but there the motion fades in and out:
    most of what is slow round such a spot is not still.
    """
    if _solid(comparison.alike & lit).sum() < least_px2:  # a quick test, which clean images fail
        return np.zeros_like(lit)
    slow, still = _solid(comparison.slow & lit), comparison.still
    return _solid(still & (_shares(slow, still) > STILL_SHARE))


def _blank(then: Scene, now: Scene, within: Array, off_centre_radii: Array) -> Array:
    """Surfaces that do not change, however bland: they give no track, but set the levels.

    Overexposed ground is blank too. So they must touch the image's edge, or lie beside the body.
    """
    beyond_body = off_centre_radii > GROUND_RADII
    if not (_on_rim(within) | within & beyond_body).any():
        return np.zeros_like(within)  # as in most clean images, which then need no comparison
    blank = _solid(unchanged(then, now) & within, BLANK_SOLID_PX)
    if not blank.any():
        return blank
    at_edge = _shares(blank, _on_rim(blank)) > 0
    beside_body = _shares(blank, beyond_body) > BESIDE_SHARE
    surfaces: Array = at_edge | beside_body
    return surfaces


def _off_centre_radii(shape: tuple[int, ...], motion: GroundMotion) -> Array:
    """For each pixel: how far it is from the body's predicted centre."""
    rows, columns = np.indices(shape, np.float32, sparse=True)
    x, y = to_coarse(motion.centre_px, np.zeros(2)).tolist()
    radii: Array = np.sqrt((columns - x) ** 2 + (rows - y) ** 2) / (motion.radius_px / 2)
    return radii


def _shares(region: Array, marked: Array) -> Array:
    """For each pixel of a region: the share of its connected part that is marked. Else zero."""
    shares = np.zeros(region.shape, np.float32)
    _, labels = cv2.connectedComponents(region.view(np.uint8))
    parts = labels[region]
    shares[region] = np.bincount(parts, marked[region])[parts] / np.bincount(parts)[parts]
    return shares


def _on_rim(region: Array) -> Array:
    """The part of a region that lies along the image's edge."""
    rim = region.copy()
    rim[WINDOW_PX:-WINDOW_PX, WINDOW_PX:-WINDOW_PX] = False
    return rim


def _is_enough(region: Array) -> bool:
    return int(np.count_nonzero(region)) >= MIN_SHARE * region.size


def _solid(region: Array, width_px: int = SOLID_PX) -> Array:
    """A region without its narrow parts."""
    square = np.ones((width_px, width_px), np.uint8)
    return cv2.morphologyEx(region.view(np.uint8), cv2.MORPH_OPEN, square).view(bool)


def _grown(region: Array, by_px: int) -> Array:
    square = np.ones((2 * by_px + 1, 2 * by_px + 1), np.uint8)
    return cv2.dilate(region.view(np.uint8), square).view(bool)


def _distances_px(region: Array) -> Array:
    """From each pixel to the nearest of a region."""
    return cv2.distanceTransform((~region).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_3)
