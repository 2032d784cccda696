"""Finds a new image's pose from matches with a view whose depths may be only guesses."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np
import scipy

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import POSE_SHIFT, POSE_TURN
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.portrait import Portrait
from astroslam_ros.frontend.view import View

RELIEF = 0.3
"""Of the view's size: the sigma of a depth that is a guess, or a neighbour's."""
NOISE_SHARE = 0.01
"""Of the view's size: the sigma of a match, if that is over a pixel."""
TURN_SIGMA_RAD = 0.02
"""Holds the turn near its guess. Two distant views cannot tell a larger one from lower relief."""
LOSS_SIGMAS = (10.0, 1.0)
"""Beyond these, Cauchy's loss gives up on a match: first to come near, and then to fit."""
INLIER_SIGMAS = 2.5
MIN_INLIERS = 8
MAX_STEPS = 15
LEAST_SCALE = 0.1
"""Guards against a degenerate similarity."""
NEIGHBOURS = 3
"""A feature takes the median depth of so many matches, of which one may then be false."""


def place(
    view: View, old_px: Array, new_px: Array, camera: Camera, guesses: Iterable[CameraPose]
) -> tuple[View, CameraPose] | None:
    """The view with the depths that some matches (N, 2 each) show, and the new image's pose.

    Each match's ground is first put at the depth of the view's nearest feature. Seen from a pose,
    it then misses its new pixel by e. A change of that depth by its sigma would move it by m, so
    with the noise s, the miss has the covariance s^2 I + m m^T. The pose minimises

        sum over matches of  log(1 + e^T (s^2 I + m m^T)^-1 e)

    from whichever guess leaves the most matches fitting. None if too few do.
    """
    if len(old_px) < MIN_INLIERS:
        return None
    matches = _Matches(view, old_px, new_px, camera)
    fits = [(pose, *matches.misses(pose)) for pose in map(matches.solve, guesses)]
    pose, misses, deeper_m = max(fits, key=lambda fit: _is_inlier(fit[1]).sum())
    if (fitting := _is_inlier(misses)).sum() < MIN_INLIERS:
        return None
    depths_m = (matches.depths_m + deeper_m)[fitting]
    nearest = _nearest(view.features.pixels, old_px[fitting])[:, :NEIGHBOURS]
    depths_m = np.where(view.mapped, view.depths_m, np.median(depths_m[nearest], axis=1))
    return replace(view, depths_m=depths_m), pose


def place_by_looks(
    view: View, portrait: Portrait, camera: Camera, predicted: CameraPose
) -> tuple[View, CameraPose] | None:
    """As ``place``, from matches that need no prediction. It is only one of the guesses."""
    if view.portrait is None or not len(view.features):
        return None
    old_px, new_px = view.portrait.matches(portrait)
    if len(old_px) < MIN_INLIERS:
        return None
    reach_px = RELIEF * float(np.ptp(new_px, axis=0).max()) / 2
    similarity, _ = cv2.estimateAffinePartial2D(old_px, new_px, ransacReprojThreshold=reach_px)
    unturned = view.pose if similarity is None else rolled(view.pose, similarity)
    # What the prediction says of the range may be far off, and the matches show it.
    guesses = [CameraPose(predicted.R_CG, unturned.r_GC_C), unturned]
    return place(view, old_px, new_px, camera, guesses)


def rolled(pose: CameraPose, similarity: Array) -> CameraPose:
    """A pose, rolled and brought nearer so that its image turns and grows by a 2 x 3 similarity."""
    (cosine, sine), _, _ = similarity.T
    roll = rotations.exp([0.0, 0.0, math.atan2(sine, cosine)])
    scale = max(math.hypot(cosine, sine), LEAST_SCALE)
    return CameraPose(roll @ pose.R_CG, roll @ pose.r_GC_C / scale)


class _Matches:
    """The ground of N matches, and the rays on which the new image has it."""

    def __init__(self, view: View, old_px: Array, new_px: Array, camera: Camera) -> None:
        self.depths_m = view.depths_m[_nearest(old_px, view.features.pixels)[:, 0]]
        size_m, rays_C = view.size_m(camera), camera.rays(old_px)
        self._relief_m = RELIEF * size_m
        self._points_G = view.pose.to_body(rays_C * self.depths_m[:, None])
        self._deeper_G = view.pose.to_body(rays_C * (self.depths_m + self._relief_m)[:, None])
        self._seen = camera.rays(new_px)[:, :2]
        size_rad = size_m / float(np.median(self.depths_m))
        self._noise_rad = max(NOISE_SHARE * size_rad, 1 / camera.focal_px)

    def misses(self, pose: CameraPose) -> tuple[Array, Array]:
        """Each miss (N, 2), whitened, and the change of depth (N,) that best explains it."""
        at = _project(pose, self._points_G)
        e, m = (
            (self._seen - at) / self._noise_rad,
            (_project(pose, self._deeper_G) - at) / self._noise_rad,
        )
        along, root = np.sum(e * m, axis=1), np.sqrt(1 + np.sum(m * m, axis=1))
        return e - m * (along / (root * (root + 1)))[:, None], self._relief_m * along / root**2

    def solve(self, guess: CameraPose) -> CameraPose:
        """Descend from a guess, whose aim may be off by any amount."""
        centre_G = self._points_G.mean(axis=0)
        (centre_C,) = guess.to_camera(centre_G[None])
        range_m = math.hypot(*centre_C)
        aim = np.median(self._seen - _project(guess, self._points_G), axis=0)
        centre_C = centre_C + np.append(aim, 0.0) * centre_C[2]

        def moved(step: Array) -> CameraPose:
            """Turned about the ground's own centre, so that a turn shifts the image little."""
            R_CG = rotations.exp(step[POSE_TURN]) @ guess.R_CG
            return CameraPose(R_CG, centre_C + range_m * step[POSE_SHIFT] - R_CG @ centre_G)

        def residuals(step: Array) -> Array:
            misses, _ = self.misses(moved(step))
            return np.append(misses, step[POSE_TURN] / TURN_SIGMA_RAD)

        step = np.zeros(6)
        for sigmas in LOSS_SIGMAS:
            step = scipy.optimize.least_squares(
                residuals,
                step,
                loss="cauchy",
                f_scale=sigmas,
                x_scale="jac",
                max_nfev=MAX_STEPS,
                ftol=1e-3,
            ).x
        return moved(step)


def _project(pose: CameraPose, points_G: Array) -> Array:
    """(N, 2): x and y at z = 1."""
    points_C = pose.to_camera(points_G)
    rays: Array = points_C[:, :2] / np.maximum(points_C[:, 2:], np.finfo(np.float32).eps)
    return rays


def _is_inlier(misses: Array) -> Array:
    inliers: Array = np.linalg.norm(misses, axis=1) < INLIER_SIGMAS
    return inliers


def _nearest(pixels: Array, others: Array) -> Array:
    """(N, M): for each of N pixels, the rows of M others, from the nearest on."""
    rows: Array = np.linalg.norm(pixels[:, None] - others, axis=2).argsort(axis=1)
    return rows
