"""Whether the tracks lie where the lit side of the body should, for K orientations of the image.

A wrong spin leaves the body and its terminator where they belong. A turn or a mirror moves both.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, POSITION, Estimate
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose

SHAPE_RADII = 0.2
"""How far the shape and the texture of a body move the mean of its tracks, on each axis."""
WORST_COST = 10.0
"""Tracks may lie anywhere if the mount's tilt or the first position is wrong too."""


class Placement:
    """Every keyframe shows much the same error of shape, so their costs are averaged, not added."""

    def __init__(self, mission: Mission, camera: Camera, count: int) -> None:
        self.costs: Array = np.zeros(count)
        """(K,): like a chi-square."""
        self._mission, self._camera = mission, camera
        self._keyframes = 0

    def add(self, estimate: Estimate, rays_C: Array) -> None:
        """Take a keyframe's rays (K x N x 3, with z = 1), as each orientation has them.

        At the phase angle a, the centroid of a sphere's lit part lies toward the Sun by

            4 (1 - cos a) / (3 pi) radii
        """
        body, state, camera = self._mission.body, estimate.state, self._camera
        pose = CameraPose.of(state, self._mission.spacecraft.camera_mount)
        centre_C = pose.to_camera(state.center_of_mass_G)
        _, _, depth_m = centre_C
        if 2 * body.radius * camera.focal_px > depth_m * min(camera.width, camera.height):
            return  # the image shows only a part of the body, or the body is behind the camera
        lit_C, sigma_m = centre_C, SHAPE_RADII * body.radius
        if body.sun_I is None:
            sigma_m *= 2
        else:
            sun_C, back_C = pose.R_CG @ state.R_IG.T @ body.sun_I, -rotations.unit(centre_C)
            cosine = float(sun_C @ back_C)
            # (1 - cos a) / sin a, since the part of the Sun's direction across the view is sin a.
            tangent = math.tan(math.acos(np.clip(cosine, -1, 1)) / 2)
            lit_C = centre_C + 4 / (3 * math.pi) * body.radius * tangent * (sun_C - cosine * back_C)
        variances = estimate.covariance.diagonal()
        variance_m2 = (
            sigma_m**2 + variances[POSITION].max() + variances[ATTITUDE].max() * depth_m**2
        )
        misses_m = rays_C.mean(axis=1) * depth_m - lit_C
        costs = np.minimum(np.sum(misses_m**2, axis=1) / variance_m2, WORST_COST)
        self._keyframes += 1
        self.costs += (costs - self.costs) / self._keyframes
