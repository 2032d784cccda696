"""Decides whether a frame can be tracked at all."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.arrays import Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mask import paint_out
from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.frontend.picture import Picture, prepare

COMPARED_ROW_STRIDE = 3
"""Noise changes every row of a live image, so some rows are enough to tell a frozen camera."""


class Screen:
    """The first stage of the front end. It needs no estimate, so it can run ahead."""

    def __init__(self, camera: Camera, settings: FrontendSettings) -> None:
        self._shape = (camera.height, camera.width)
        self._settings = settings
        self._mask = settings.loaded_mask()
        if self._mask:
            self._mask.check_size(camera)
        self._previous: Image | None = None

    def prepare(self, frame: Frame) -> Picture | str:
        """A frame's picture, or why it has none. The reason is empty when vision is off."""
        image = frame.image
        if self._settings.tracker == "none":
            return ""
        if image is None:
            return frame.problem or "it has no pixels"
        if image.shape != self._shape:
            found, expected = (" x ".join(map(str, s[::-1])) for s in (image.shape, self._shape))
            return f"it is {found}, but the calibration is for {expected}"
        # The picture keeps its image, and a camera may write the next into the same buffer.
        image = paint_out(image, self._mask.hidden) if self._mask else image.copy()
        picture = prepare(image, self._settings.lit_fraction)
        if picture is None:
            return "it shows no body: it is dark, saturated or noise"
        previous, self._previous = self._previous, image[::COMPARED_ROW_STRIDE]
        if previous is not None and np.array_equal(previous, self._previous):
            return "it repeats the frame before: the camera is frozen"
        return picture
