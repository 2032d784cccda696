"""Finds what does not move with the body, such as a rig, a table or a wall, and paints it out.

Each time the body's ground should have moved, ``stillness`` compares the image with an earlier one.
A landmark takes three keyframes and clutter is found by the second, so it reaches no solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mask import paint_out
from astroslam_ros.core.mission import Mount
from astroslam_ros.frontend.ground_motion import GroundMotion
from astroslam_ros.frontend.layers import Scene
from astroslam_ros.frontend.picture import Picture, prepare
from astroslam_ros.frontend.stillness import Clutter, find_clutter

FIRST_SHIFT_PX = 8.0
"""While the body hardly turns, a rig shows when the ground shifts this far, or twice, and so on."""
WARY_TURNS, ROUTINE_TURNS = 3, 8
"""To save time, a view that has been clear for three such turns is judged at every eighth."""
AREA_LEAP = 0.15
"""The count starts again if the usable area changes by this share: something may have come in."""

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
    ground: Array
    """bool, at half size: what its picture takes for usable ground."""
    due_shift_px: float = FIRST_SHIFT_PX

    @staticmethod
    def of(picture: Picture, state: State) -> _Sight:
        ground = np.zeros([side // 2 for side in picture.image.shape], bool)
        left, top = (picture.corner_px // 2).astype(int)
        height, width = picture.usable.shape
        ground[top : top + height, left : left + width] = picture.usable
        return _Sight(Scene(picture.image), state, ground)


class ClutterFinder:
    """Keeps the part of the image that was clutter when it was last judged."""

    def __init__(self, radius_m: float, lit_fraction: float) -> None:
        self._radius_m = radius_m
        self._lit_fraction = lit_fraction
        self._earlier: _Sight | None = None
        self._clutter: Clutter | None = None
        self._clear_turns = 0

    def heed(self, state: State) -> None:
        """Take the back end's state for an image, in place of the predicted one."""
        if self._earlier and self._earlier.state.time_s == state.time_s:
            self._earlier.state = state

    def is_due(self, state: State, camera: Camera, mount: Mount) -> bool:
        """Whether ``look`` would do anything with the image of a state."""
        if (earlier := self._earlier) is None:
            return True
        motion = GroundMotion.between(earlier.state, state, camera, mount, self._radius_m)
        return self._has_moved(earlier, motion)

    def look(self, picture: Picture, state: State, camera: Camera, mount: Mount) -> bool:
        """Judge an image, if the ground has moved enough. True if clutter has come into view."""
        now = _Sight.of(picture, state)
        earlier = self._earlier = self._earlier or now
        motion = GroundMotion.between(earlier.state, state, camera, mount, self._radius_m)
        if not self._has_moved(earlier, motion):
            return False
        was_clear = self._clutter is None
        if abs(np.count_nonzero(now.ground) / np.count_nonzero(earlier.ground) - 1) > AREA_LEAP:
            self._clear_turns = 0
        if self._clear_turns < WARY_TURNS or self._clear_turns % ROUTINE_TURNS == 0:
            self._clutter = find_clutter(
                earlier.scene, now.scene, now.ground, motion, self._clutter
            )
        earlier.due_shift_px = 2 * motion.shift_px
        if motion.has_turned:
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
        percent = max(round(100 * self._clutter.hidden.mean()), 1)
        return (
            f"{percent} % of the image, {where}, does not move with the "
            "body, and is ignored. A mask (frontend.mask) would leave it out from the start"
        )

    def _has_moved(self, earlier: _Sight, motion: GroundMotion) -> bool:
        return motion.has_turned or (not self._clutter and motion.shift_px > earlier.due_shift_px)
