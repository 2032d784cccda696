"""Hiding the parts of an image that do not show the body."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.sharing import Shared

BLACK_PERCENTILE = 2
"""A few dead pixels do not move it."""
BLACK_STRIDE = 8
"""The black level is read from every so many rows and columns, for speed."""


@dataclass(frozen=True, eq=False)
class Mask(Shared):
    """What a user has marked to be ignored in every image."""

    hidden: Array
    """(height, width) bool."""
    source: str

    def check_size(self, camera: Camera) -> None:
        """Refuse a mask that was not drawn for this camera."""
        height, width = self.hidden.shape
        if (width, height) != (camera.width, camera.height):
            sizes = f"{width} x {height}, but the images are {camera.width} x {camera.height}"
            raise InputError(f"the mask is {sizes}", self.source)


def black_level(image: Array) -> float:
    """The counts that an image has where there is no light."""
    return float(np.percentile(image[::BLACK_STRIDE, ::BLACK_STRIDE], BLACK_PERCENTILE))


def paint_out(image: Image, hidden: Array) -> Image:
    """A copy of an image in which the ``hidden`` pixels (bool, of its shape) look like empty sky.

    They take the black level of the others, and not zero, which would make a grey sky seem lit.
    Their border is then a limb like any other, and features keep clear of it.
    """
    sampled = np.s_[::BLACK_STRIDE, ::BLACK_STRIDE]
    shown = image[sampled][~hidden[sampled]]
    painted = image.copy()
    painted[hidden] = np.percentile(shown, BLACK_PERCENTILE) if shown.size else 0
    return painted
