"""A small copy of a picture, which a view keeps so that it can be matched with no prediction."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.sharing import Shared
from astroslam_ros.frontend.keypoints import Keypoints, match, resized
from astroslam_ros.frontend.picture import WHITE, Picture

SIDE_PX = 288
"""The longer one. Every keyframe makes a portrait, and every remembered view stores one."""
GROUND_LEVEL = 0.2 * WHITE
"""Keypoints are sought on what is brighter than this."""


@dataclass(frozen=True, eq=False)
class Portrait(Shared):
    """It is cheap to make. Its keypoints are not, and are found only if tracking fails."""

    grey: Array
    """uint8."""
    corner_px: Array
    scale: float
    """Its pixels to one of the image."""

    @staticmethod
    def of(picture: Picture) -> Portrait:
        """Scale a picture."""
        grey, scale = resized(picture.grey, SIDE_PX)
        return Portrait(cv2.convertScaleAbs(np.maximum(grey, 0)), picture.corner_px, scale)

    @cached_property
    def keypoints(self) -> Keypoints:
        """Those on lit ground."""
        mask = (self.grey > GROUND_LEVEL).view(np.uint8)
        return Keypoints.within(self.grey.astype(np.float32), mask, self.scale, self.corner_px)

    def matches(self, later: Portrait) -> tuple[Array, Array]:
        """The pixels (N, 2) of the same ground in its image and in another's. Some are wrong."""
        olds, news = match(self.keypoints, later.keypoints)
        return self.keypoints.pixels[olds], later.keypoints.pixels[news]
