"""The errors of an estimated trajectory: always the estimate minus the truth."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import ANGULAR, LINEAR
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation import TOLERANCE_S
from astroslam_ros.evaluation.orbit_frame import axis_sigmas, orbit_axes, path_velocity, rotate


@dataclass(frozen=True)
class Alignment:
    """A rigid motion of the whole estimate."""

    rotation: Rotation
    translation_m: Array

    def move(self, points_G: Array) -> Array:
        """Points (N x 3) after the motion."""
        return np.asarray(points_G @ self.rotation.as_matrix().T + self.translation_m)


@dataclass(frozen=True)
class TrajectoryErrors:
    """A row for each pose that has a true one. What is unknown is None, or NaN in some rows."""

    times_s: Array
    position_L: Array
    attitude_S: Array
    """Rotation vectors, in radians."""
    velocity_L: Array | None
    spin_G: Array | None
    position_sigma_L: Array | None
    attitude_sigma_S: Array | None
    velocity_sigma_L: Array | None
    spin_sigma_G: Array | None
    position_nees: Array | None
    """Normalised estimation error squared, which averages 3 for an honest covariance."""
    unmatched: int
    """The poses left out for want of a true one."""
    alignment: Alignment | None


def trajectory_errors(
    estimate: Trajectory, truth: Trajectory, tolerance_s: float = TOLERANCE_S, align: bool = False
) -> TrajectoryErrors:
    """Compare each pose with the true one nearest in time, in G as each gives it unless aligned."""
    rows, true_rows = match_times(estimate.times_s, truth.times_s, tolerance_s)
    unmatched = len(estimate.times_s) - len(rows)
    estimate, truth = take(estimate, rows), take(truth, true_rows)
    alignment = _fit(estimate.r_SG_G, truth.r_SG_G) if align else None
    if alignment is not None:
        estimate = _moved(estimate, alignment)

    R_LG = _local_axes(truth, estimate)
    true_R_GS = Rotation.from_quat(truth.q_GS)
    position_G = estimate.r_SG_G - truth.r_SG_G
    velocity_G = _difference(estimate.v_G, truth.v_G)
    pose, rate = estimate.pose_covariance_G, estimate.rate_covariance_G
    return TrajectoryErrors(
        times_s=estimate.times_s,
        position_L=rotate(R_LG, position_G),
        attitude_S=(true_R_GS.inv() * Rotation.from_quat(estimate.q_GS)).as_rotvec(),
        velocity_L=None if velocity_G is None else rotate(R_LG, velocity_G),
        spin_G=_difference(estimate.w_G, truth.w_G),
        position_sigma_L=_sigmas(pose, LINEAR, R_LG),
        attitude_sigma_S=_sigmas(pose, ANGULAR, true_R_GS.inv().as_matrix()),
        velocity_sigma_L=_sigmas(rate, LINEAR, R_LG),
        spin_sigma_G=_sigmas(rate, ANGULAR),
        position_nees=None if pose is None else _nees(position_G, pose[:, LINEAR, LINEAR]),
        unmatched=unmatched,
        alignment=alignment,
    )


def match_times(times_s: Array, true_times_s: Array, tolerance_s: float) -> tuple[Array, Array]:
    """The rows whose nearest true stamp is within the tolerance, and the rows of those stamps."""
    if not tolerance_s >= 0:
        raise InputError(f"the time tolerance must be zero or more, not {tolerance_s}")
    if not len(times_s) or not len(true_times_s):
        raise InputError(f"the {'truth' if len(times_s) else 'result'} has no poses")
    order = np.argsort(true_times_s)
    ordered_s = true_times_s[order]
    nearest = order[np.searchsorted((ordered_s[1:] + ordered_s[:-1]) / 2, times_s)]
    gaps_s = np.abs(times_s - true_times_s[nearest])
    # A double holds Unix time to about 0.2 microseconds, which must not decide a match.
    rows = np.flatnonzero(gaps_s <= tolerance_s + 2 * np.spacing(np.abs(times_s)))
    if not len(rows):
        raise InputError(
            f"no true pose lies within {tolerance_s:g} s of an estimated one (the nearest is "
            f"{gaps_s.min():.3g} s away): give this run's truth, or a larger --tolerance"
        )
    return rows, nearest[rows]


def _local_axes(truth: Trajectory, estimate: Trajectory) -> Array:
    """R_LG by the true inertial velocity, else the estimated one, else the true motion in G."""
    times_s, first, inverse = np.unique(truth.times_s, return_index=True, return_inverse=True)
    v_G = path_velocity(times_s, truth.r_SG_G[first])[inverse]
    for better_G in (estimate.v_G, truth.v_G):
        if better_G is not None:
            v_G = np.where(np.isfinite(better_G).all(axis=1, keepdims=True), better_G, v_G)
    return orbit_axes(truth.r_SG_G, v_G)


def _sigmas(covariances: Array | None, part: slice, R: Array | None = None) -> Array | None:
    """(N, 3): the sigmas of one part of N covariances (6, 6), along R's rows or along G."""
    if covariances is None:
        return None
    blocks = covariances[:, part, part]
    sigmas = axis_sigmas(np.broadcast_to(np.eye(3), blocks.shape) if R is None else R, blocks)
    return sigmas if np.any(sigmas > 0) else None


def _difference(estimated: Array | None, true: Array | None) -> Array | None:
    if estimated is None or true is None:
        return None
    difference: Array = estimated - true
    return difference if np.isfinite(difference).all(axis=1).any() else None


def _nees(errors: Array, covariances: Array) -> Array | None:
    """NaN where a covariance is not positive definite, and None if none is."""
    variances, axes = np.linalg.eigh(np.nan_to_num(covariances, posinf=0.0, neginf=0.0))
    variances[variances <= 0] = np.nan
    nees: Array = np.sum(rotate(axes.transpose(0, 2, 1), errors) ** 2 / variances, axis=1)
    return None if np.isnan(nees).all() else nees


def take(trajectory: Trajectory, rows: Array) -> Trajectory:
    """Some rows of a trajectory."""
    columns = {field.name: getattr(trajectory, field.name) for field in fields(trajectory)}
    return Trajectory(**{name: c[rows] for name, c in columns.items() if c is not None})


def _fit(points_G: Array, true_points_G: Array) -> Alignment:
    """The rigid motion of least squared distance, by Kabsch's method."""
    centre_G, true_centre_G = points_G.mean(axis=0), true_points_G.mean(axis=0)
    cross_covariance = (true_points_G - true_centre_G).T @ (points_G - centre_G)
    if np.linalg.matrix_rank(cross_covariance) < 2:
        raise InputError("--align needs three or more positions that are not on one line")
    R = rotations.orthonormalise(cross_covariance)
    return Alignment(Rotation.from_matrix(R), true_centre_G - R @ centre_G)


def _moved(trajectory: Trajectory, alignment: Alignment) -> Trajectory:
    """The covariances are dropped: they include the very error that the fit takes out."""
    R = alignment.rotation.as_matrix()
    return Trajectory(
        trajectory.times_s,
        alignment.move(trajectory.r_SG_G),
        (alignment.rotation * Rotation.from_quat(trajectory.q_GS)).as_quat(),
        None if trajectory.v_G is None else trajectory.v_G @ R.T,
        None if trajectory.w_G is None else trajectory.w_G @ R.T,
    )
