"""The body as a ball that just holds its lit ground: a rough centre and size in each picture."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.frontend.picture import LIMB_CLEARANCE_PX, Picture, from_coarse

CENTRE_SIGMA, CUT_CENTRE_SIGMA = 0.2, 1.0
"""In the ball's radii: how far its centre is from the body's, if all is in view and if not."""


class Ball(NamedTuple):
    """The least circle round the lit ground. It is near the limb at any phase up to a half."""

    toward_C: Array
    """The unit vector from the camera to its centre."""
    radius_rad: float
    sigma_rad: float
    """Of that direction, as the direction to the centre of mass."""

    @staticmethod
    def of(picture: Picture, camera: Camera) -> Ball:
        """That of a picture."""
        outlines, _ = cv2.findContours(picture.usable, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        border = np.concatenate(outlines).reshape(-1, 2)
        centre, radius = cv2.minEnclosingCircle(border)
        (ray_C,) = camera.rays(from_coarse(np.array([centre]), picture.corner_px))
        # The usable ground is at half size, and keeps clear of the limb and of the image's edge.
        clearance_px = 2 * LIMB_CLEARANCE_PX
        is_whole = camera.contains(from_coarse(border, picture.corner_px), clearance_px).all()
        radius_rad = math.atan((2 * radius + clearance_px) / camera.focal_px)
        share = CENTRE_SIGMA if is_whole else CUT_CENTRE_SIGMA
        return Ball(rotations.unit(ray_C), radius_rad, share * radius_rad)

    @property
    def R_CL(self) -> Array:
        """From the frame L of a camera that is turned to look straight at the ball."""
        _, _, forward = np.eye(3)
        across = np.cross(forward, self.toward_C)
        return rotations.exp(across / np.sinc(math.asin(math.hypot(*across)) / math.pi))
