"""How the body's ground, and the room, should move in the image between two instants."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mission import Mount
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.expectation import sphere_depths_m

MIN_TURN_RAD = math.radians(1.5)
"""Less than a track needs to become a landmark."""
MIN_RELIEF_PX = 2.0
"""The turn must also move the nearest ground this far against the limb."""
GROUND_RADII = 1.5
"""Nearly all of a body's visible ground lies within the near half of a ball this large."""
ROOM_RANGES = (0.3, 1e3)
"""The depths at which things in the room may stand, as multiples of the body's range."""
_DISC = 0.5 * np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
"""In radii, in C: some points spread over the body's disc."""


@dataclass(frozen=True)
class GroundMotion:
    """Goes by the estimate and the mission's radius alone. Pixels are at full size."""

    camera: Camera
    radius_m: float
    then: CameraPose
    now: CameraPose
    now_unspun: CameraPose
    """The later pose, had the body not turned: the one from which the room is seen."""

    @staticmethod
    def between(
        then: State, now: State, camera: Camera, mount: Mount, radius_m: float
    ) -> GroundMotion:
        """From the states at the two instants."""
        states = (then, now, replace(now, R_IG=then.R_IG))
        return GroundMotion(camera, radius_m, *(CameraPose.of(state, mount) for state in states))

    @property
    def radius_px(self) -> float:
        """Of the body's image."""
        return self.camera.focal_px * self.radius_m / self._range_m

    @property
    def centre_px(self) -> Array:
        """(2,): of the body in the later image."""
        (centre_px,) = self.camera.project(self.now.r_GC_C[None])
        return np.asarray(centre_px)

    @property
    def has_turned(self) -> bool:
        """Whether the body has turned enough to be told from what is fixed to the camera."""
        return self._shows(rotations.angle_between(self.then.R_CG, self.now.R_CG))

    @property
    def has_spun(self) -> bool:
        """Whether it has turned enough to be told from what is fixed in the room."""
        return self._shows(rotations.angle_between(self.now_unspun.R_CG, self.now.R_CG))

    @property
    def shift_px(self) -> float:
        """How far typical ground has moved in the image, for any reason."""
        old_C = self.then.r_GC_C + self.radius_m * _DISC
        new_C = self.now.to_camera(self.then.to_body(old_C))
        turns = rotations.unit(new_C) - rotations.unit(old_C)
        return self.camera.focal_px * float(np.median(np.linalg.norm(turns, axis=1)))

    def misses_px(self, old_px: Array, new_px: Array) -> tuple[float, float]:
        """By how much some points' motion (each N x 2) misses the ground's, and the room's.

        A point's depth is unknown, so each allows it a line segment in the later image: from where
        it would go if it were nearest to where it would go if it were farthest. A miss is the
        median distance from those segments.
        """
        nearest_m = sphere_depths_m(old_px, self.camera, self.then, GROUND_RADII * self.radius_m)
        ground_m = nearest_m, self._range_m
        room_m = [ranges * self._range_m for ranges in ROOM_RANGES]
        rays_C = self.camera.rays(old_px)

        def miss_px(pose: CameraPose, depths_m: Sequence[ArrayLike]) -> float:
            points_G = (self.then.to_body(rays_C * np.reshape(d, (-1, 1))) for d in depths_m)
            near_px, far_px = (self.camera.project(pose.to_camera(each)) for each in points_G)
            return float(np.median(_distances_to_segments(new_px, near_px, far_px)))

        return miss_px(self.now, ground_m), miss_px(self.now_unspun, room_m)

    def _shows(self, turn_rad: float) -> bool:
        return turn_rad >= MIN_TURN_RAD and turn_rad * self.radius_px >= MIN_RELIEF_PX

    @property
    def _range_m(self) -> float:
        return float(np.linalg.norm(self.then.r_GC_C))


def _distances_to_segments(points: Array, starts: Array, ends: Array) -> Array:
    """(N,): from each point to its segment. All are (N, 2)."""
    spans, offsets = ends - starts, points - starts
    squares = np.maximum(np.sum(spans * spans, axis=1), np.finfo(float).eps)
    shares = np.clip(np.sum(offsets * spans, axis=1) / squares, 0, 1)
    distances: Array = np.linalg.norm(offsets - shares[:, None] * spans, axis=1)
    return distances
