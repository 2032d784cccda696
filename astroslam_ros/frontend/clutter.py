"""Finds what does not move with the body, such as a rig, a table or a wall, and paints it out.

Each time the body's ground should have moved, the image is compared with an earlier one. Clutter
is what has stayed still in the image, or in the room. It is never just what disagrees with the
prediction: the body does that too, when the camera is not set up as the mission says.

A landmark takes three keyframes and clutter is found by the second, so it reaches no solution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mask import paint_out
from astroslam_ros.core.mission import Mount
from astroslam_ros.frontend.ground_motion import GroundMotion
from astroslam_ros.frontend.layers import WINDOW_PX, Comparison, Scene, flat_layers, unchanged
from astroslam_ros.frontend.picture import (
    MIN_CONTRAST_TO_NOISE,
    MIN_GROUND_SHARE,
    Picture,
    from_coarse,
    prepare,
    to_coarse,
)

# When to compare
MIN_TURN_RAD = math.radians(1.5)
"""Less than a track needs to become a landmark."""
MIN_RELIEF_PX = 2.0
"""The turn must also move the nearest ground this far against the limb."""
FIRST_SHIFT_PX = 8.0
"""While the body hardly turns, a rig shows when the ground shifts this far, or twice, and so on."""
WARY_TURNS, ROUTINE_TURNS = 3, 8
"""After the first number of such turns with no clutter, only one in the second is judged."""
AREA_LEAP = 0.15
"""But so is any in which the usable area changes by this share: something may have come in."""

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
MIN_SHARE = 0.002
"""Of the image: the least still area that counts."""
BLANK_SOLID_PX = 21
"""The same for a region with no texture to show that it is still."""
MARGIN_PX = 4
"""Painted out round the clutter, whose edge is blurred."""
GLIMPSE_STRIDE = 4

_THIRDS = (
    ("top left", "top", "top right"),
    ("left", "middle", "right"),
    ("bottom left", "bottom", "bottom right"),
)


@dataclass
class _Sight:
    """An image, with the state at its time."""

    scene: Scene
    state: State
    area: int
    """Of its usable ground."""
    due_shift_px: float = FIRST_SHIFT_PX


@dataclass(frozen=True)
class _Clutter:
    """Two regions of an image: bool, at half size."""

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


class ClutterFinder:
    """Keeps the part of the image that was clutter when it was last judged."""

    def __init__(self, radius_m: float, lit_fraction: float) -> None:
        self._radius_m = radius_m
        self._lit_fraction = lit_fraction
        self._earlier: _Sight | None = None
        self._clutter: _Clutter | None = None
        self._clear_turns = 0

    def heed(self, state: State) -> None:
        """Take the back end's state for an image, in place of the predicted one."""
        if self._earlier and self._earlier.state.time_s == state.time_s:
            self._earlier.state = state

    def look(self, picture: Picture, state: State, camera: Camera, mount: Mount) -> bool:
        """Judge an image, if the ground has moved enough. True if clutter has come into view."""
        now = _Sight(Scene(picture.image), state, cv2.countNonZero(picture.usable))
        earlier = self._earlier = self._earlier or now
        motion = GroundMotion.between(earlier.state, state, camera, mount, self._radius_m)
        has_turned = _shows(motion.turn_rad, motion)
        was_clear = self._clutter is None
        has_shifted = was_clear and motion.shift_px > earlier.due_shift_px
        if (has_turned or has_shifted) and self._is_wary(now.area / earlier.area):
            self._clutter = _find(earlier.scene, now.scene, motion, self._clutter)
            earlier.due_shift_px = 2 * motion.shift_px
        if has_turned:
            self._earlier = now
            self._clear_turns = 0 if self._clutter else self._clear_turns + 1
        return was_clear and self._clutter is not None

    def remove(self, picture: Picture) -> Picture | None:
        """The picture made anew without the clutter, which then sets none of its levels."""
        if self._clutter is None:
            return picture
        height, width = picture.image.shape
        half = self._clutter.hidden.view(np.uint8)
        hidden = cv2.resize(half, (width, height), interpolation=cv2.INTER_NEAREST) > 0
        return prepare(paint_out(picture.image, hidden), self._lit_fraction, seek_backdrop=False)

    def covers(self, pixels: Array) -> Array:
        """Which pixels (N, 2) of the image lie on clutter: (N,) bool."""
        return self._clutter.covers(pixels) if self._clutter else np.zeros(len(pixels), bool)

    def describe(self) -> str:
        """How much clutter there is, where, and what to do about it."""
        assert self._clutter is not None
        thirds = len(_THIRDS)
        height, width = self._clutter.hidden.shape
        rows, columns = np.nonzero(self._clutter.hidden)
        row, column = int(thirds * rows.mean() / height), int(thirds * columns.mean() / width)
        place = _THIRDS[row][column]
        where = "round or across the middle" if place == "middle" else f"at the {place}"
        return (
            f"{100 * self._clutter.hidden.mean():.2g} % of the image, {where}, does not move with the "
            "body, and is ignored. A mask (frontend.mask) would leave it out from the start"
        )

    def _is_wary(self, area_ratio: float) -> bool:
        """Whether to spend the time: a view that has long been clear is judged now and then."""
        is_routine = self._clear_turns < WARY_TURNS or self._clear_turns % ROUTINE_TURNS == 0
        return is_routine or abs(area_ratio - 1) > AREA_LEAP


def _shows(turn_rad: float, motion: GroundMotion) -> bool:
    """Whether ground that turns this far is told from ground that does not."""
    return turn_rad >= MIN_TURN_RAD and turn_rad * motion.radius_px >= MIN_RELIEF_PX


def _find(
    then: Scene, now: Scene, motion: GroundMotion, known: _Clutter | None
) -> _Clutter | None:
    """The clutter in a scene, if it has any. ``known`` is that in the last."""
    # 1. Only what is lit matters. The sky has still texture too: the sensor's own pattern.
    lit = _lit(now, known)

    # 2. Find solid regions that are still in the image, or go with a layer fixed in the room.
    comparisons, still = [Comparison(then, now)], np.zeros_like(lit)
    if _on_rim(lit).any():
        still = _blank(then, now, lit)
        layers = _room_layers(then, now, lit, motion, known)
        comparisons += [Comparison(then, now, layer) for layer in layers]
    for comparison in comparisons:
        if _is_enough(_solid(comparison.alike & lit)):  # a quick test, which clean images fail
            still |= _solid(comparison.still & lit)
    if known is None and not _is_enough(still):
        return None

    # 3. Find the body: texture that goes with none of them.
    moved = [comparison.moved for comparison in comparisons]
    body = _solid(np.all(moved, axis=0) & lit)
    if not (_is_enough(body) or _shows(motion.turn_rad, motion)):
        return known  # nothing has moved, and only the pointing said that it should

    # 4. What was clutter stays so until it moves. Whatever is undecided goes with the nearer.
    if known is not None:
        still |= known.still & lit & ~_grown(body, WINDOW_PX)
    nearer = (_distances_px(still) < _distances_px(body)) & (lit | still)
    return _Clutter(still, _grown(nearer, MARGIN_PX)) if _is_enough(still) else None


def _lit(scene: Scene, known: _Clutter | None) -> Array:
    """bool: what is bright enough to be taken for ground, once the known clutter is gone."""
    others = scene.shading if known is None else np.where(known.hidden, 0, scene.shading)
    glimpse = np.ascontiguousarray(others[::GLIMPSE_STRIDE, ::GLIMPSE_STRIDE])
    contrast = float(cv2.medianBlur(glimpse, 3).max())
    lit: Array = scene.shading > max(MIN_GROUND_SHARE * contrast, MIN_CONTRAST_TO_NOISE)
    return lit


def _room_layers(then: Scene, now: Scene, lit: Array, motion: GroundMotion, known: _Clutter | None) -> list[Array]:
    """The layers that are too long to be ground, and that move as the room does."""
    if not _shows(motion.spin_rad, motion):
        return []  # the room moves as the body does, and serves as well
    rows, columns = np.ogrid[: len(lit), : len(lit.T)]
    x, y = to_coarse(motion.centre_px, np.zeros(2))
    beside = np.hypot(columns - x, rows - y) > motion.radius_px / 2  # or the body takes the probes
    rim_px = RIM_SHARE * min(motion.camera.width, motion.camera.height)
    layers = []
    for layer, *probes in flat_layers(then, now, lit & beside):
        old_px, new_px = (from_coarse(each, np.zeros(2)) for each in probes)
        _, sides_px, _ = cv2.minAreaRect(new_px.astype(np.float32))
        ground_px, room_px = motion.misses_px(old_px, new_px)
        is_long = max(sides_px) > MIN_SPAN_RADII * motion.radius_px
        if DEBUG: print("  layer", len(old_px), np.round(np.array(sides_px)/motion.radius_px,2), round(ground_px,2), round(room_px,2), np.median(new_px-old_px,axis=0).round(1))
        leaves_image = not motion.camera.contains(new_px, rim_px).all()
        is_new = is_long and leaves_image and ground_px > max(ROOM_ADVANTAGE * room_px, MIN_MISS_PX)
        # A boom moves much as the body's axis does, so not every pair of images shows it up.
        if is_new or (known and known.covers(old_px).mean() > KNOWN_SHARE):
            layers.append(layer)
    return layers


def _blank(then: Scene, now: Scene, lit: Array) -> Array:
    """bool: surfaces that come in from the image's edge and do not change, however bland.

    They may give no track, but they take features and set the levels.
    """
    blank = _solid(unchanged(then, now) & lit, BLANK_SOLID_PX)
    _, labels = cv2.connectedComponents(blank.view(np.uint8))
    return np.isin(labels, np.unique(labels[_on_rim(blank)]))


def _on_rim(region: Array) -> Array:
    """The part of a region that lies along the image's edge."""
    rim = region.copy()
    rim[WINDOW_PX:-WINDOW_PX, WINDOW_PX:-WINDOW_PX] = False
    return rim


def _is_enough(region: Array) -> bool:
    return np.count_nonzero(region) >= MIN_SHARE * region.size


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
DEBUG=False
