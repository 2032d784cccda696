"""Where a beam meets the mapped surface, in a form that moves with the map.

Landmarks are no variables of the graph, so a range cannot be tied to one. Instead, the spot is
interpolated between the landmarks around the beam, and its lines of sight from two keyframes are
noted, as if it had been tracked. Those lines come from the images alone. Wherever the solver then
moves the two keyframes, the spot is where the lines meet, so it swells and shifts with the map.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from astroslam_ros.backend.structure import POSE_SIZE
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import POSE_SHIFT, POSE_TURN
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.sensors.sensor import Ground

NEIGHBOURS = 14
"""Three set the surface's plane, and the other eleven give its roughness to about a fifth."""
WIDEST_GAP_RAD = 3.0
"""Seen from the beam, the neighbours leave no wider gap: the surface is never extrapolated."""
LEAST_INCIDENCE_COSINE = 0.4
"""Beyond 66 degrees from the normal, a small error across the beam is a large one along it."""
LEAST_PARALLAX_RAD = 0.02
"""Two lines of sight that are closer than this, as when hovering, do not fix a depth."""
STALEST_RAD = 0.55
"""Once the beam is this far from the last line of sight, as after a while in the dark, ground that
is not in the map may hide the spot."""
NUGGET = 1e-3
"""Each landmark's own variance, as a share of the surface's over the neighbourhood. It keeps two
landmarks that nearly coincide from bending the surface."""


class MappedPoints(NamedTuple):
    """The landmarks in view."""

    points_G: Array
    """N x 3, in metres."""
    since: Array
    """(N,): the keyframe from which each has been followed."""
    until: int
    """The last keyframe that saw them all."""


@dataclass(frozen=True)
class GroundPoint:
    """A spot on the surface, held by its lines of sight from two keyframes."""

    keyframes: tuple[int, ...]
    sights_C: Array
    """2 x 3: the unit vector toward the spot, in each camera."""
    normal_C: Array
    """(3,): the surface's normal, in the later camera."""
    variance_m2: float

    def at(self, camera_pose: Callable[[int], CameraPose]) -> tuple[Ground, dict[int, Array]]:
        """The spot, and its derivative (3 x 6) by the right perturbation of each keyframe's pose.

        With c a camera's centre, u its line and M = 1 - u u^T, the nearest point to both lines
        is P = (sum M)^-1 sum M c. A perturbation (turn, shift) of T_CG moves its line at P by
        [P]x turn - shift, and so moves P by (sum M)^-1 M times that.
        """
        poses = list(map(camera_pose, self.keyframes))
        sights_G = [pose.R_CG.T @ u_C for pose, u_C in zip(poses, self.sights_C, strict=True)]
        across = [np.eye(3) - np.outer(u_G, u_G) for u_G in sights_G]
        shares = [np.linalg.solve(sum(across), M) for M in across]
        centres_G = [pose.to_body(np.zeros(3)) for pose in poses]
        point_G = np.einsum("nij,nj->i", shares, centres_G)
        line_by_pose = np.zeros((3, POSE_SIZE))
        line_by_pose[:, POSE_TURN] = rotations.skew(point_G)
        line_by_pose[:, POSE_SHIFT] = -np.eye(3)
        ground = Ground(point_G, poses[-1].R_CG.T @ self.normal_C, self.variance_m2)
        return ground, dict(zip(self.keyframes, np.array(shares) @ line_by_pose, strict=True))


def find_ground(
    origin_G: Array, direction_G: Array, mapped: MappedPoints, pose: Callable[[int], CameraPose]
) -> GroundPoint | None:
    """The spot that a beam hits. None unless landmarks surround it, on ground that faces it."""
    if len(mapped.points_G) < NEIGHBOURS:
        return None
    _, _, (_, *across_G) = np.linalg.svd(direction_G[None])
    offsets_G = mapped.points_G - origin_G
    nearest = np.argsort(np.linalg.norm(offsets_G @ np.transpose(across_G), axis=1))[:NEIGHBOURS]
    sideways_m = offsets_G[nearest] @ np.transpose(across_G)
    depths_m = offsets_G[nearest] @ direction_G
    bearings_rad = np.sort(np.arctan2(*sideways_m.T))
    if np.diff(bearings_rad, append=bearings_rad[0] + 2 * np.pi).max() > WIDEST_GAP_RAD:
        return None

    depth_m, variance_m2, slopes = _interpolate(sideways_m, depths_m)
    normal_G = rotations.unit(slopes @ across_G - direction_G)
    if depth_m <= 0 or -normal_G @ direction_G < LEAST_INCIDENCE_COSINE:
        return None
    keyframes = int(np.sort(mapped.since[nearest])[NEIGHBOURS // 2]), mapped.until
    poses = list(map(pose, keyframes))
    earlier, later = poses
    if earlier.parallax_rad(later) < LEAST_PARALLAX_RAD:
        return None
    sights_C = rotations.unit([each.to_camera(origin_G + depth_m * direction_G) for each in poses])
    if later.R_CG @ direction_G @ sights_C[-1] < np.cos(STALEST_RAD):
        return None
    return GroundPoint(keyframes, sights_C, later.R_CG @ normal_G, variance_m2)


def _interpolate(sideways_m: Array, depths_m: Array) -> tuple[float, float, Array]:
    """The depth at the origin from N depths (N,) around it (N x 2), its variance, and the slopes.

    This is kriging: the surface is a plane plus a random relief, whose generalised covariance at
    the distance d is s^2 d^2 log d. Its best estimate is the thin-plate spline, which follows the
    body's curvature, where a plane would lie beneath it. With K the relief's matrix, B the plane's
    basis (1, x, y), and k the same two for the origin:

        A = [K B; B^T 0],   depth = k . A^-1 (z, 0),   variance = s^2 (nugget - k . A^-1 k)

    The most likely s^2 is z . A^-1 (z, 0) / (N - 3): rough ground and poor landmarks raise it.
    """
    count, reach_m = len(depths_m), np.abs(sideways_m).max()
    basis = np.column_stack([np.ones(count), sideways_m / reach_m])
    (level_m, *rises_m), *_ = np.linalg.lstsq(basis, depths_m, rcond=None)
    relief_m = np.append(depths_m - basis @ [level_m, *rises_m], np.zeros(3))

    def kernel(offsets_m: Array) -> Array:
        distances = np.linalg.norm(offsets_m, axis=-1) / reach_m
        covariances: Array = scipy.special.xlogy(distances**2, distances)
        return covariances

    K = kernel(sideways_m[:, None] - sideways_m) + NUGGET * np.eye(count)
    A = np.block([[K, basis], [basis.T, np.zeros((3, 3))]])
    k = np.append(kernel(sideways_m), [1.0, 0.0, 0.0])
    by_relief, by_k = np.linalg.solve(A, np.column_stack([relief_m, k])).T
    roughness_m2 = relief_m @ by_relief / (count - 3)
    variance_m2 = roughness_m2 * (NUGGET - k @ by_k)
    return float(level_m + k @ by_relief), float(variance_m2), np.array(rises_m) / reach_m
