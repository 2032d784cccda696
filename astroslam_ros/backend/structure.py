"""Triangulating landmarks and eliminating them from the normal equations, compiled with Numba.

**The measurement.** This is the paper's pinhole equation (section "Problem definitions") with the
camera matrix taken out. A landmark p, in G, is seen from a pose T_CG = (R, t) along the ray

    h = (x / z, y / z),   where (x, y, z) = R p + t

and the residual of a sighting is e = measured ray - h. Near the axis a ray's x and y are
angles, so their unit is called the radian. Lengths are in body radii.

**The errors.** The paper takes them as white. Here the errors of one track are correlated, with
the covariance C of ``_track_whitener`` on each image axis. A track of weight w costs

    w (e_x^T C^-1 e_x + e_y^T C^-1 e_y)

where e_x and e_y list the residuals of all its sightings. All tracks also share a drift, which is
an unknown beside the poses: see ``_fill_drift``.

**The arrays.** N tracks, with S sightings in all, from P poses, are laid end to end.

    T_CG    (P, 4, 4)  the poses
    starts  (N + 1,)   int: track n has the sightings starts[n]:starts[n + 1]
    rows    (S,)       int: each sighting's pose, as a row of T_CG; rising along a track
    rays    (S, 2)     the measured rays
    ages    (S,)       radians: how far the view has turned since the track's first sighting
    loops   (N,)       bool: whether a track's first sighting is from a remembered view

The private functions take one track's part of these, and M is the number of its sightings. They
are loops because NumPy and LAPACK are slow to call on such small matrices. They share one file
because Numba's cache does not notice a change in another.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

POSE_SIZE = 6
"""A right perturbation of T_CG: a rotation in radians, then a translation in radii, both in G."""
DRIFT_SIZE = 7
"""The rates, for each radian of age, at which the map seems to turn, shift and swell."""
DRIFT_TURN = slice(0, 3)
"""Radians, about the camera's axes."""
DRIFT_SHIFT = slice(3, 6)
"""Radii, along the camera's axes."""
DRIFT_SWELL = slice(6, 7)
"""A share of the map's size."""

MAX_ITERATIONS = 8
"""The projection is almost linear in the point, so this only bounds the time spent on bad data."""
CONVERGED_CHI_SQUARE = 1e-4
"""Triangulation stops after a step of a hundredth of the point's own sigma."""
DAMPING_PER_RADII2 = 1.0
"""Keeps a point with no parallax near the body: as much information as a sigma of one radius."""
MIN_PIVOT = 1e-300
"""Lets a singular matrix, such as that of a track of weight zero, be factored to finite numbers."""

_X, _Y, _Z, _ORIGIN = range(4)
"""The rows and columns of T_CG. The column _ORIGIN is t."""
_AXES = 2
"""Of the image: x and y."""
_POINT_SIZE = 3
_ROTATION, _TRANSLATION = 0, 3
"""Where each part of a pose's block begins."""
_TURN, _SHIFT, _SWELL = DRIFT_TURN.start, DRIFT_SHIFT.start, DRIFT_SWELL.start
"""Where each part of a drift's block begins."""
_ALONG_TRACK, _LOOP_STEP, _DRIFTS = 0, 1, 2
"""The two drifts, in the order of their blocks, and their count."""

# A track's "local" columns are all but its poses': the point, then those that tracks share.
_SHARED = _POINT_SIZE
"""Where the shared columns begin: the two drifts, the camera's constants and the residual."""
_CONSTANTS = _SHARED + _DRIFTS * DRIFT_SIZE
_RESIDUAL = -1
"""The residual is the last column of every array that holds it."""


class TrackVariances(NamedTuple):
    """The three parts of a track's own error, on one image axis."""

    white: float
    """rad^2: new in each sighting."""
    walk: float
    """rad^2 for each radian of age: a random walk, as each match builds on the one before."""
    slide: float
    """rad^2 for each rad^2 of age: a steady slide over the ground, at the track's own rate."""


# Small matrices


@compiled(nogil=True, error_model="numpy")
def _whitener(covariance: Array) -> Array:
    """W = L^-1, where L L^T = covariance is Cholesky's factorisation. Reads the lower triangle.

    W is lower triangular, and W^T W = covariance^-1. So if e has this covariance, W e is white.
    """
    size = len(covariance)
    L, W = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        # Row i of L.
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(max(total, MIN_PIVOT)) if i == j else total / L[j, j]
        # Row i of W, from L W = I.
        for j in range(i + 1):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= L[i, k] * W[k, j]
            W[i, j] = total / L[i, i]
    return W


@compiled(nogil=True, fastmath=True)
def _whiten(W: Array, columns: Array) -> Array:
    """Apply W (M, M) along the sightings of ``columns`` (M, 2, any), to each axis alone.

    The result is (2 M, any), and row 2 i + axis belongs to sighting i.
    """
    out = np.zeros((_AXES * len(W), columns.shape[-1]))
    for i in range(len(W)):
        for j in range(i + 1):
            for axis in range(_AXES):
                for k in range(columns.shape[-1]):
                    out[_AXES * i + axis, k] += W[i, j] * columns[j, axis, k]
    return out


@compiled(nogil=True, fastmath=True)
def _gram(A: Array) -> Array:
    """A^T A."""
    height, width = A.shape
    out = np.zeros((width, width))
    for row in range(height):
        for i in range(width):
            for j in range(width):
                out[i, j] += A[row, i] * A[row, j]
    return out


# One track: its errors, its residuals and their Jacobians


@compiled(nogil=True, error_model="numpy")
def _track_whitener(ages: Array, is_loop: bool, variances: TrackVariances) -> Array:
    """The whitener (M, M), in 1 / rad, of a track's errors on one axis.

    Between its sightings i and j, at ages a_i and a_j, the covariance is

        C[i, j] = white (if i = j) + walk min(a_i, a_j) + slide a_i a_j

    A loop's first step, to the age b, slides at a rate of its own. After it, the last term is
    slide (b^2 + (a_i - b) (a_j - b)).
    """
    covariance = np.empty((len(ages), len(ages)))
    for i in range(len(ages)):
        for j in range(i + 1):  # the lower triangle is enough, and there a_j is the lesser
            b = ages[1] if is_loop and j else 0.0
            slid = b * b + (ages[i] - b) * (ages[j] - b)
            covariance[i, j] = variances.walk * ages[j] + variances.slide * slid
        covariance[i, i] += variances.white
    return _whitener(covariance)


@compiled(nogil=True, error_model="numpy")
def _project(T_CG: Array, rows: Array, rays: Array, p: Array) -> tuple[Array, float]:
    """[dh/dp | e] (M, 2, 3 + 1) for a point p (3,), and its least depth z in any of the views.

    With R_x, R_y and R_z the rows of R, dh_x/dp = (R_x - h_x R_z) / z, and likewise for y.
    """
    projected, least_depth = np.empty((len(rows), _AXES, _POINT_SIZE + 1)), math.inf
    for i in range(len(rows)):
        T = T_CG[rows[i]]
        z = T[_Z, _X] * p[_X] + T[_Z, _Y] * p[_Y] + T[_Z, _Z] * p[_Z] + T[_Z, _ORIGIN]
        least_depth = min(least_depth, z)
        for axis in range(_AXES):
            turned = T[axis, _X] * p[_X] + T[axis, _Y] * p[_Y] + T[axis, _Z] * p[_Z]
            h = (turned + T[axis, _ORIGIN]) / z
            for k in range(_POINT_SIZE):
                projected[i, axis, k] = (T[axis, k] - h * T[_Z, k]) / z
            projected[i, axis, _RESIDUAL] = rays[i, axis] - h
    return projected, least_depth


@compiled(nogil=True, fastmath=True)
def _by_pose(projected: Array, p: Array) -> Array:
    """dh/d(pose) (M, 2, 6), from the result of ``_project``.

    A right perturbation (r, s) of T_CG acts as if the point moved by r x p + s. So, with
    b = dh/dp for one axis, dh/dr = p x b and dh/ds = b.
    """
    by_pose = np.empty((len(projected), _AXES, POSE_SIZE))
    for i in range(len(projected)):
        for axis in range(_AXES):
            b, row = projected[i, axis], by_pose[i, axis]
            row[_ROTATION + _X] = p[_Y] * b[_Z] - p[_Z] * b[_Y]
            row[_ROTATION + _Y] = p[_Z] * b[_X] - p[_X] * b[_Z]
            row[_ROTATION + _Z] = p[_X] * b[_Y] - p[_Y] * b[_X]
            for k in range(3):
                row[_TRANSLATION + k] = b[k]
    return by_pose


@compiled(nogil=True, fastmath=True)
def _local_columns(projected: Array, by_constants: Array) -> Array:
    """[dh/dp | dh/d(drifts) | dh/d(constants) | e] (M, 2, 3 + 14 + K + 1), with the drifts zero."""
    constants = by_constants.shape[-1]
    local = np.zeros((len(projected), _AXES, _CONSTANTS + constants + 1))
    for i in range(len(projected)):
        for axis in range(_AXES):
            for k in range(_POINT_SIZE):
                local[i, axis, k] = projected[i, axis, k]
            for k in range(constants):
                local[i, axis, _CONSTANTS + k] = by_constants[i, axis, k]
            local[i, axis, _RESIDUAL] = projected[i, axis, _RESIDUAL]
    return local


@compiled(nogil=True, fastmath=True)
def _fill_drift(
    local: Array, T_CG: Array, rows: Array, ages: Array, is_loop: bool, by_pose: Array, p: Array
) -> None:
    """Write dh/d(drifts) into a track's local columns.

    Shading slides over the ground as the body turns under the Sun, much alike for all tracks. The
    model is that the map turns, shifts and swells at rates that are steady in camera axes. With
    da_j the step in age to sighting j, and R_j the rotation of its pose, the point of sighting i
    seems to have moved by

        (swept^T turn) x p + swept^T shift + aged swell p
        where aged = sum of da_j, and swept = sum of da_j R_j, over j <= i

    The first two terms are a perturbation of the pose, so ``by_pose`` gives their effect.

    A loop's first step is one match from a remembered view, and not a run of small ones. It has a
    drift of its own, with its own two sums.
    """
    aged, swept = np.zeros(_DRIFTS), np.zeros((_DRIFTS, 3, 3))
    for i in range(1, len(rows)):
        step_rad = ages[i] - ages[i - 1]
        acting = _LOOP_STEP if is_loop and i == 1 else _ALONG_TRACK
        aged[acting] += step_rad
        for c in range(3):
            for k in range(3):
                swept[acting, c, k] += step_rad * T_CG[rows[i], c, k]
        for axis in range(_AXES):
            row = local[i, axis]
            for k in range(3):
                by_rotation = by_pose[i, axis, _ROTATION + k]
                by_translation = by_pose[i, axis, _TRANSLATION + k]
                for drift in range(_DRIFTS):
                    block = _SHARED + DRIFT_SIZE * drift
                    row[block + _SWELL] += aged[drift] * by_translation * p[k]
                    for c in range(3):
                        row[block + _TURN + c] += by_rotation * swept[drift, c, k]
                        row[block + _SHIFT + c] += by_translation * swept[drift, c, k]


# Triangulation


@compiled(nogil=True, error_model="numpy")
def triangulate(
    T_CG: Array,
    starts: Array,
    rows: Array,
    rays: Array,
    ages: Array,
    loops: Array,
    variances: TrackVariances,
) -> tuple[Array, Array, Array]:
    """The point of least cost for each track, by Gauss-Newton, with the poses fixed and no drift.

    Returns:
        points (N, 3): in G, in radii.
        misfits (N,): the cost, a chi-square, over its 2 M - 3 degrees of freedom. It is infinite
            for a point behind a camera.
        last_misfits (N,): the newest sighting's part of the cost, over its 2 degrees of freedom.
            W is triangular, so this is the error that the earlier sightings' do not explain.
    """
    count = len(starts) - 1
    points, misfits, last_misfits = np.zeros((count, 3)), np.zeros(count), np.zeros(count)
    for n in range(count):
        first, end = starts[n], starts[n + 1]
        seen_from, measured = rows[first:end], rays[first:end]
        W, p = _track_whitener(ages[first:end], loops[n], variances), points[n]
        _start_on_ray(p, T_CG[rows[first]], rays[first])
        for _ in range(MAX_ITERATIONS):
            projected, least_depth = _project(T_CG, seen_from, measured, p)
            whitened = _whiten(W, projected)
            gram = _gram(whitened)
            if _descend(p, gram) < CONVERGED_CHI_SQUARE:
                break
        freedom = _AXES * (end - first) - _POINT_SIZE
        misfits[n] = gram[_RESIDUAL, _RESIDUAL] / freedom if least_depth > 0 else math.inf
        for row in range(len(whitened) - _AXES, len(whitened)):
            last_misfits[n] += whitened[row, _RESIDUAL] ** 2 / _AXES
    return points, misfits, last_misfits


@compiled(nogil=True, inline="always")
def _start_on_ray(p: Array, T: Array, ray: Array) -> None:
    """Put p on a ray, as deep as the body's centre: p = R^T (t_z (ray, 1) - t)."""
    x, y = ray[_X] * T[_Z, _ORIGIN] - T[_X, _ORIGIN], ray[_Y] * T[_Z, _ORIGIN] - T[_Y, _ORIGIN]
    for k in range(_POINT_SIZE):
        p[k] = T[_X, k] * x + T[_Y, k] * y


@compiled(nogil=True, inline="always")
def _descend(p: Array, gram: Array) -> float:
    """Move p by one damped Gauss-Newton step, and return the step's squared length in sigmas.

    ``gram`` (4, 4) is [J | e]^T [J | e], for the whitened J = dh/dp and e. The step is
    (J^T J + damping I)^-1 J^T e = U^T (U J^T e), where U is the whitener of the bracket.
    """
    information = np.empty((_POINT_SIZE, _POINT_SIZE))
    for i in range(_POINT_SIZE):
        for k in range(_POINT_SIZE):
            information[i, k] = gram[i, k]
        information[i, i] += DAMPING_PER_RADII2
    U, chi_square = _whitener(information), 0.0
    x, y, z = gram[_X, _RESIDUAL], gram[_Y, _RESIDUAL], gram[_Z, _RESIDUAL]
    for i in range(_POINT_SIZE):
        sigmas = U[i, _X] * x + U[i, _Y] * y + U[i, _Z] * z
        chi_square += sigmas**2
        for k in range(_POINT_SIZE):
            p[k] += U[i, k] * sigmas
    return chi_square


@compiled(nogil=True, error_model="numpy")
def expected_rays(T_CG: Array, starts: Array, rows: Array, points: Array) -> Array:
    """h (S, 2): where each sighting should be, if the tracks' points (N, 3) are these."""
    expected = np.zeros((len(rows), _AXES))
    for n in range(len(points)):
        first, end = starts[n], starts[n + 1]
        projected, _ = _project(T_CG, rows[first:end], expected[first:end], points[n])
        expected[first:end] = -projected[:, :, _RESIDUAL]  # the residual of a ray of zero is -h
    return expected


# Elimination


@compiled(nogil=True, fastmath=True)
def normal_equations(
    T_CG: Array,
    starts: Array,
    rows: Array,
    rays: Array,
    ages: Array,
    loops: Array,
    variances: TrackVariances,
    points: Array,
    weights: Array,
    by_constants: Array,
) -> tuple[Array, Array]:
    """H and E such that, with the landmarks eliminated, the information is H - E^T E.

    Let d be a change of all unknowns but the landmarks. For one track, whitened and weighted, let
    J and L be the Jacobians of h by d and by the point, and A = [J | e]. If the point moves by q,
    the cost is |e - J d - L q|^2. Its least value over q is a quadratic form in (d, -1), whose
    matrix is the Schur complement

        A^T A - A^T L (L^T L)^-1 L^T A

    H sums the first term over the tracks. The second is E_n^T E_n, with E_n = U L^T A and U the
    whitener of L^T L. E stacks the E_n, so that the caller can subtract them in one fast product.

    Args, beside those at the top of this file:
        points (N, 3): where to linearise, from ``triangulate``.
        weights (N,): what each track's cost is multiplied by.
        by_constants (S, 2, K): dh by K constants of the camera. C-contiguous, and K may be 0.

    Returns:
        H (D, D), of which only the upper triangle is to be read, and E (3 N, D). The D columns are
        POSE_SIZE for each pose, DRIFT_SIZE for the drift along tracks, DRIFT_SIZE for that of a
        loop's step, the K constants, and the residual. So the last column of H - E^T E is the
        right-hand side of the normal equations, and it ends in the cost at d = 0.
    """
    if by_constants.shape[:-1] != rays.shape:
        raise ValueError("by_constants must have the shape (sightings, 2, constants)")
    columns = POSE_SIZE * len(T_CG) + _DRIFTS * DRIFT_SIZE + by_constants.shape[-1] + 1
    H, E = np.zeros((columns, columns)), np.zeros((_POINT_SIZE * len(points), columns))
    for n in range(len(points)):
        first, end, p = starts[n], starts[n + 1], points[n]
        seen_from, aged = rows[first:end], ages[first:end]

        # Linearise.
        projected, _ = _project(T_CG, seen_from, rays[first:end], p)
        by_pose = _by_pose(projected, p)
        local = _local_columns(projected, by_constants[first:end])
        _fill_drift(local, T_CG, seen_from, aged, loops[n], by_pose, p)

        # Whiten. The poses' columns are mostly zeros, so they are weighed block by block below.
        W = _track_whitener(aged, loops[n], variances) * math.sqrt(weights[n])
        whitened = _whiten(W, local)
        gram = _gram(whitened)
        U = _whitener(gram[:_POINT_SIZE, :_POINT_SIZE].copy())

        # Add the track's part.
        E_n = E[_POINT_SIZE * n : _POINT_SIZE * (n + 1)]
        _add_shared_with_shared(H, E_n, U, gram)
        _add_poses_with_poses(H, seen_from, by_pose, _gram(W))
        _add_poses_with_local(H, E_n, U, seen_from, by_pose, W, whitened)
    return H, E


@compiled(nogil=True, fastmath=True)
def _add_shared_with_shared(H: Array, E_n: Array, U: Array, gram: Array) -> None:
    """The shared columns' block of H, and their part of E_n (3, D).

    ``gram`` holds the products of the whitened local columns, so both A^T A and L^T A are in it.
    """
    shared = len(gram) - _SHARED
    start = len(H) - shared
    for c in range(shared):
        for d in range(c, shared):
            H[start + c, start + d] += gram[_SHARED + c, _SHARED + d]
        for k in range(_POINT_SIZE):
            for m in range(k + 1):
                E_n[k, start + c] += U[k, m] * gram[m, _SHARED + c]


@compiled(nogil=True, fastmath=True)
def _add_poses_with_poses(H: Array, rows: Array, by_pose: Array, information: Array) -> None:
    """To the block of the poses of sightings i <= j, add information[i, j] J_i^T J_j.

    J_i (2, 6) is ``by_pose[i]``, and ``information`` (M, M) is w C^-1. With white errors that would
    be diagonal, and poses would be joined only through the landmark.
    """
    for i in range(len(rows)):
        for r in range(POSE_SIZE):
            x, y, row = by_pose[i, _X, r], by_pose[i, _Y, r], H[POSE_SIZE * rows[i] + r]
            for j in range(i, len(rows)):
                for c in range(POSE_SIZE):
                    product = x * by_pose[j, _X, c] + y * by_pose[j, _Y, c]
                    row[POSE_SIZE * rows[j] + c] += information[i, j] * product


@compiled(nogil=True, fastmath=True)
def _add_poses_with_local(
    H: Array, E_n: Array, U: Array, rows: Array, by_pose: Array, W: Array, whitened: Array
) -> None:
    """The products of each sighting's pose with the local columns: J_i^T (w C^-1 local)_i.

    Those with the shared columns go into H. Those with the point are L^T A, and go into E_n.
    """
    width = whitened.shape[-1]
    shared = width - _SHARED
    start = len(H) - shared
    weighted = np.empty((_AXES, width))
    for i in range(len(rows)):
        # Sighting i's rows of w C^-1 local = W^T whitened.
        weighted[:] = 0.0
        for j in range(i, len(rows)):
            for axis in range(_AXES):
                for c in range(width):
                    weighted[axis, c] += W[j, i] * whitened[_AXES * j + axis, c]
        for r in range(POSE_SIZE):
            x, y, unknown = by_pose[i, _X, r], by_pose[i, _Y, r], POSE_SIZE * rows[i] + r
            with_shared = H[unknown, start:]
            for c in range(shared):
                with_shared[c] += x * weighted[_X, _SHARED + c] + y * weighted[_Y, _SHARED + c]
            for m in range(_POINT_SIZE):
                with_point = x * weighted[_X, m] + y * weighted[_Y, m]
                for k in range(m, _POINT_SIZE):
                    E_n[k, unknown] += U[k, m] * with_point
