"""The projection factors of many landmarks, as one factor on the poses that saw them."""

from __future__ import annotations

from dataclasses import dataclass

import gtsam
import numpy as np

from astroslam_ros.backend.linear import LinearFactor
from astroslam_ros.backend.structure import TrackVariances, normal_equations, triangulate
from astroslam_ros.backend.tracks import Bundle
from astroslam_ros.backend.variables import DRIFT, DRIFT_SIZE, Chart, pose_key
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.settings import TrackNoise

MAX_REACH_RADII = 4.0
STUDENT_DEGREES = 3.0
"""A track weighs half when it misfits by this many times the median."""
SHIFT_ALONG_AXIS = 5.0
SHIFT_ACROSS_AXIS = 50.0
"""The drift's shift beside its turn and swell. Across the axis it undoes itself every rotation."""
PASSING_DRIFT = 1.0
"""The drift that belongs to one stretch of ground, beside the part that lasts the whole run."""


@dataclass(frozen=True)
class Fit:
    """A bundle's landmarks, triangulated from some poses."""

    bundle: Bundle
    vectors: Array
    """The values of the pose variables."""
    T_CG: Array
    points: Array
    """In body radii."""
    misfits: Array
    """Chi-square per degree of freedom. Infinite for a point that cannot be on the body."""
    last_misfits: Array
    typical: Array
    """The median misfit among each track's like: a loop's tracks share its misclosure."""


class Projection:
    """Weighs tracks by a model of their errors, and eliminates their landmarks."""

    def __init__(self, chart: Chart, noise: TrackNoise, focal_px: float) -> None:
        self._chart = chart
        sigmas = np.array([noise.white_px, noise.walk_px, noise.slide_px]) / focal_px
        self._variances = TrackVariances(*(sigmas**2).tolist())
        self._drift_rad, self._drift_radii = noise.drift_px / focal_px, noise.drift_radii

    def fit(self, bundle: Bundle, vectors: Array) -> Fit:
        """Triangulate, from a pose vector for each of the bundle's keyframes."""
        poses = list(map(self._chart.pose, bundle.keyframes.tolist(), vectors))
        T_CG = self._chart.T_CS @ np.array(poses).reshape(-1, 4, 4)
        points, misfits, last_misfits = triangulate(T_CG, *self._sightings(bundle))
        sound = np.isfinite(misfits) & (np.linalg.norm(points, axis=1) < MAX_REACH_RADII)
        misfits[~sound] = np.inf
        groups, typical = bundle.groups, np.ones(len(points))
        for group in np.unique(groups[sound]):
            typical[groups == group] = max(np.median(misfits[sound & (groups == group)]), 1.0)
        return Fit(bundle, vectors, T_CG, points, misfits, last_misfits, typical)

    def factor(self, fit: Fit, noise_level: float) -> LinearFactor | None:
        """What the fit says of its poses, linearised at them. None if it says nothing."""
        sound = np.isfinite(fit.misfits)
        if not sound.any():
            return None
        weights = 1 / (1 + (fit.misfits / fit.typical / STUDENT_DEGREES) ** 2) / noise_level
        bundle = fit.bundle
        by_constants = np.zeros((*bundle.rays.shape, 0))
        H, E = normal_equations(
            fit.T_CG, *self._sightings(bundle), fit.points, weights, bundle.loops, by_constants
        )
        H = np.triu(H) + np.triu(H, 1).T - E.T @ E

        # Scale the shared errors to sigmas, then marginalise those that are this bundle's own.
        first = 6 * len(fit.vectors)
        scales = np.eye(len(H))
        scales[first:-1, first:-1] = np.kron(np.eye(2), self._drift_sigmas(fit) * noise_level**0.5)
        H = scales @ H @ scales
        own = slice(first, first + 2 * DRIFT_SIZE)
        prior = np.diag(np.repeat([PASSING_DRIFT**-2, 1.0], DRIFT_SIZE))
        H -= H[:, own] @ np.linalg.solve(H[own, own] + prior, H[own])
        kept = first + DRIFT_SIZE

        values, keys, J = gtsam.Values(), [], np.eye(kept)
        for row, keyframe in enumerate(bundle.keyframes.tolist()):
            keys.append(pose_key(keyframe))
            values.insert(keys[-1], fit.vectors[row])
            block = slice(6 * row, 6 * row + 6)
            J[block, block] = self._chart.pose_tangent(keyframe, fit.vectors[row])
        values.insert(DRIFT, np.zeros(DRIFT_SIZE))
        return LinearFactor.from_information(
            [*keys, DRIFT], values, J.T @ H[:kept, :kept] @ J, J.T @ H[:kept, -1]
        )

    def _drift_sigmas(self, fit: Fit) -> Array:
        """7 x 7: the root of the drift's covariance."""
        turn_C = rotations.log(fit.T_CG[-1, :3, :3] @ fit.T_CG[-2, :3, :3].T)
        along = np.outer(turn_C, turn_C) / max(turn_C @ turn_C, 1e-12)
        shape = np.eye(DRIFT_SIZE)
        shape[3:6, 3:6] = SHIFT_ALONG_AXIS * along + SHIFT_ACROSS_AXIS * (np.eye(3) - along)
        sigmas: Array = np.hypot(self._drift_rad * fit.T_CG[-1, 2, 3], self._drift_radii) * shape
        return sigmas

    def _sightings(self, bundle: Bundle) -> tuple[Array, Array, Array, Array, TrackVariances]:
        return bundle.starts, bundle.rows, bundle.rays, bundle.ages_rad, self._variances
