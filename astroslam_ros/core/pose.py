"""The pose of a camera relative to the body, and finding it from known points (PnP)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mission import Mount

MIN_PNP_POINTS = 10
"""With fewer, the median miss says too little about which points are wrong."""
MIN_KEPT_POINTS = 6
"""After trimming: twice as many equations as the pose has unknowns."""
TRIM_ROUNDS = 3
"""Each round trims by a better pose than the last, and costs one more solution."""
TRIM_MEDIANS = 3
"""A point that misses by more medians than this is left out. Gaussian errors lose 1 in 500."""


@dataclass(frozen=True)
class CameraPose:
    """T_CG: takes points from G to the camera, as p_C = R_CG p_G + r_GC_C."""

    R_CG: Array
    """(3, 3). For a mirrored image its determinant is -1."""
    r_GC_C: Array
    """(3,), metres: from the camera to the origin of G, in C."""

    @staticmethod
    def of(state: State, mount: Mount) -> CameraPose:
        """The pose of a mounted camera: T_CG = (T_GS T_SC)^-1."""
        R_CS = mount.image_axes_S.T
        R_CG = R_CS @ state.R_GS.T
        return CameraPose(R_CG, -R_CG @ state.r_SG_G - R_CS @ mount.r_CS_S)

    @property
    def toward_camera_G(self) -> Array:
        """The unit vector from the body to the camera."""
        toward_G: Array = self.r_GC_C @ self.R_CG / -math.hypot(*self.r_GC_C.tolist())
        return toward_G

    @property
    def depth_m(self) -> float:
        """Of the origin of G, along the camera's axis."""
        _, _, z = self.r_GC_C
        return float(z)

    def to_camera(self, points_G: Array) -> Array:
        """Points (N x 3, metres) in C."""
        points_C: Array = points_G @ self.R_CG.T + self.r_GC_C
        return points_C

    def to_body(self, points_C: Array) -> Array:
        """Points (N x 3, metres) in G."""
        points_G: Array = (points_C - self.r_GC_C) @ self.R_CG
        return points_G

    def parallax_rad(self, other: CameraPose) -> float:
        """The angle between two viewpoints, seen from the body."""
        return math.acos(max(min(self.toward_camera_G @ other.toward_camera_G, 1.0), -1.0))


def solve_pnp(points_G: Array, rays_C: Array, guess: CameraPose) -> tuple[CameraPose, Array] | None:
    """The pose that puts points on their rays, and each point's miss in radians.

    ``points_G`` is (N, 3), in metres, ``rays_C`` is (N, 3), with z = 1, and the misses are (N,).
    With (x, y, z) = R_CG p + r_GC_C, a point's miss is |(x / z, y / z) - its ray's x and y|. The
    pose minimises the sum of the squared misses of the points that are kept.

    The paper's section "Front-end" cites a closed-form PnP. But a narrow lens has a mirror
    solution, so this descends from a guess and trims outliers rather than drawing minimal sets.
    None if there are too few points or no sound solution.
    """
    if len(points_G) < MIN_PNP_POINTS:
        return None
    # In units of the range, the shift is of the same size as the turn, on any body.
    scale_m = math.hypot(*guess.r_GC_C)
    # OpenCV knows no mirror, so the points are turned by the guess, and it finds the rest.
    turned = points_G @ guess.R_CG.T / scale_m
    turn: Array = np.zeros((3, 1))
    shift: Array = guess.r_GC_C.reshape(3, 1) / scale_m
    # A guess that is off moves all points alike, so the first trim leaves that part out.
    offsets = _offsets(guess, points_G, rays_C)
    misses_rad = np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)
    for _ in range(TRIM_ROUNDS):
        kept = misses_rad <= TRIM_MEDIANS * np.median(misses_rad)
        if kept.sum() < MIN_KEPT_POINTS:
            return None
        solved, turn, shift = cv2.solvePnP(
            turned[kept],
            rays_C[kept, :2].copy(),
            cameraMatrix=np.eye(3),
            distCoeffs=None,
            rvec=turn,
            tvec=shift,
            useExtrinsicGuess=True,
        )
        _, _, depth = shift.ravel()
        if not (solved and np.isfinite(turn).all() and depth > 0):
            return None
        pose = CameraPose(rotations.exp(turn.ravel()) @ guess.R_CG, shift.ravel() * scale_m)
        misses_rad = np.linalg.norm(_offsets(pose, points_G, rays_C), axis=1)
    return pose, misses_rad


def solve_shift(points_G: Array, rays_C: Array, R_CG: Array) -> tuple[CameraPose, Array]:
    """As ``solve_pnp``, but with the rotation given, and no point left out.

    With q = R_CG p, a ray (x, y, 1) gives two equations that are linear in the shift t:
    t_x - x t_z = x q_z - q_x, and likewise for y.
    """
    by_shift = np.concatenate(
        [np.tile(np.eye(2), (len(rays_C), 1, 1)), -rays_C[:, :2, None]], axis=2
    )
    wanted = -np.einsum("nij,nj->ni", by_shift, points_G @ R_CG.T)
    shift, *_ = np.linalg.lstsq(by_shift.reshape(-1, 3), wanted.ravel(), rcond=None)
    pose = CameraPose(R_CG, shift)
    return pose, np.linalg.norm(_offsets(pose, points_G, rays_C), axis=1)


def _offsets(pose: CameraPose, points_G: Array, rays_C: Array) -> Array:
    """(N, 2), in radians: each point's predicted ray less its measured one."""
    points_C = pose.to_camera(points_G)
    offsets: Array = points_C[:, :2] / points_C[:, 2:] - rays_C[:, :2]
    return offsets
