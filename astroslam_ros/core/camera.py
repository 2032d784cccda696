"""The camera: a pinhole with lens distortion, or an equidistant lens."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core import equidistant
from astroslam_ros.core.arrays import Array

NARROW_RAD = 0.15
"""This near the axis, distortion is so slight that OpenCV's inverse needs no correction."""
UNDISTORT_ROUNDS = 4
"""Farther out, each round corrects what the last one left, and costs one more projection."""
DISTORTION_SIZE = 8
"""The coefficients of rational_polynomial. Those that a calibration lacks are zero."""


@dataclass(frozen=True)
class Camera:
    """Intrinsics of unrectified images. Pixel centres are whole numbers; x right, y down."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0)
    """k1, k2, p1, p2, k3 (ROS's plumb_bob), then k4, k5, k6 for rational_polynomial."""
    name: str = "camera"
    fisheye: bool = False
    """Whether the lens is that of ``core.equidistant``. The distortion is then its k1 to k4."""

    @property
    def K(self) -> Array:
        """The 3 x 3 camera matrix."""
        return np.array([[self.fx, 0.0, self.cx], [0.0, self.fy, self.cy], [0.0, 0.0, 1.0]])

    @property
    def focal_px(self) -> float:
        """The mean focal length: pixels to the radian near the axis."""
        return (self.fx + self.fy) / 2

    @property
    def half_diagonal_rad(self) -> float:
        """About the angle from the middle of the image to a corner. Distortion is left out."""
        reach = math.hypot(self.width / self.fx, self.height / self.fy) / 2
        return reach if self.fisheye else math.atan(reach)

    def project(self, points_C: Array) -> Array:
        """Pixels (N x 2) of points (N x 3) in front of the camera.

        This is the paper's pinhole equation (section "Problem definitions"), with OpenCV's lens
        model between the ray (x, y) and the camera matrix: a radial factor in r2 = x^2 + y^2, and
        the tangential terms of p1 and p2. The points may be in any unit.
        """
        if self.fisheye:
            places = equidistant.distort(points_C, self.distortion)
            pixels: Array = places * (self.fx, self.fy) + (self.cx, self.cy)
            return pixels
        padded = (*self.distortion, *[0.0] * DISTORTION_SIZE)
        k1, k2, p1, p2, k3, k4, k5, k6 = padded[:DISTORTION_SIZE]
        x, y = points_C[:, 0] / points_C[:, 2], points_C[:, 1] / points_C[:, 2]
        r2 = x * x + y * y
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        u = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        v = y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
        return np.column_stack([self.fx * u + self.cx, self.fy * v + self.cy])

    def rays(self, pixels: Array) -> Array:
        """The lines of sight (N x 3, in C, with z = 1) of pixels (N x 2).

        This inverts ``project``. OpenCV's inverse stops after five iterations, a fifth of a pixel
        short in a wide lens's corners. So it is asked again, for a pixel moved by what it missed.
        """
        rays_C = np.ones((len(pixels), 3))
        if not len(pixels):
            return rays_C
        aimed = np.array(pixels, dtype=float).reshape(-1, 2)
        if self.fisheye or not any(self.distortion):
            places = (aimed - (self.cx, self.cy)) / (self.fx, self.fy)
            rays_C[:, :2] = (
                equidistant.undistort(places, self.distortion) if self.fisheye else places
            )
            return rays_C
        for _ in range(UNDISTORT_ROUNDS):
            found = cv2.undistortPoints(aimed[:, None], self.K, np.array(self.distortion))
            rays_C[:, :2] = found.reshape(-1, 2)
            if np.abs(rays_C[:, :2]).max() < NARROW_RAD:
                break
            aimed += pixels - self.project(rays_C)
        return rays_C

    def contains(self, pixels: Array, margin_px: float = 0.0) -> Array:
        """Which pixels (N x 2) lie at least a margin inside the image: (N,) bool."""
        last = np.array([self.width - 1, self.height - 1])
        inside: Array = np.all((pixels >= margin_px) & (pixels <= last - margin_px), axis=1)
        return inside
