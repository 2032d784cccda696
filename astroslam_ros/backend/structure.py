"""Triangulating landmarks and eliminating them from the normal equations, compiled with Numba.

Tracks come end to end: track ``n`` has the sightings ``starts[n]:starts[n + 1]``. A sighting is
the row of its pose in ``T_CG``, its ray (x, y at z = 1), and the track's age: the angle through
which the view has turned since the first sighting. Lengths are in body radii.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

SHARED = 14
"""Columns for errors that tracks share: 7 for drift along a track, 7 for the step of a loop."""


@compiled(nogil=True, error_model="numpy")
def _whitener(covariance: Array) -> Array:
    """The inverse of the Cholesky factor. Compiled code would call LAPACK far more slowly."""
    size = len(covariance)
    L, W = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(max(total, 1e-300)) if i == j else total / L[j, j]
        for j in range(i + 1):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= L[i, k] * W[k, j]
            W[i, j] = total / L[i, i]
    return W


@compiled(nogil=True, error_model="numpy")
def _track_whitener(ages: Array, variances: Array) -> Array:
    """For one axis of a track's errors: white, plus a random walk, plus a steady slide."""
    covariance = np.zeros((len(ages), len(ages)))
    for i in range(len(ages)):
        for j in range(i + 1):
            covariance[i, j] = variances[1] * ages[j] + variances[2] * ages[i] * ages[j]
        covariance[i, i] += variances[0]
    return _whitener(covariance)


@compiled(nogil=True, error_model="numpy")
def _project(T_CG: Array, rows: Array, rays: Array, p: Array) -> tuple[Array, float]:
    """For each sighting and axis, the Jacobian by the point and the residual; the least depth."""
    out, least = np.empty((len(rows), 2, 4)), math.inf
    for i in range(len(rows)):
        T = T_CG[rows[i]]
        z = T[2, 0] * p[0] + T[2, 1] * p[1] + T[2, 2] * p[2] + T[2, 3]
        least = min(least, z)
        for axis in range(2):
            u = (T[axis, 0] * p[0] + T[axis, 1] * p[1] + T[axis, 2] * p[2] + T[axis, 3]) / z
            for k in range(3):
                out[i, axis, k] = (T[axis, k] - u * T[2, k]) / z
            out[i, axis, 3] = rays[i, axis] - u
    return out, least


@compiled(nogil=True, fastmath=True)
def _whiten(W: Array, columns: Array) -> Array:
    """Whiten (sighting, axis, column) values, and stack the sightings and axes as rows."""
    out = np.zeros((2 * len(W), columns.shape[2]))
    for i in range(len(W)):
        for j in range(i + 1):
            for axis in range(2):
                for k in range(columns.shape[2]):
                    out[2 * i + axis, k] += W[i, j] * columns[j, axis, k]
    return out


@compiled(nogil=True, fastmath=True)
def _gram(A: Array) -> Array:
    out = np.zeros((A.shape[1], A.shape[1]))
    for row in range(len(A)):
        for i in range(A.shape[1]):
            for j in range(A.shape[1]):
                out[i, j] += A[row, i] * A[row, j]
    return out


@compiled(nogil=True, error_model="numpy")
def triangulate(
    T_CG: Array, starts: Array, rows: Array, rays: Array, ages: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """Each track's point, its chi-square per degree of freedom, and that of its last sighting.

    A point that is behind a camera has a chi-square of infinity.
    """
    count = len(starts) - 1
    points, misfits, last_misfits = np.zeros((count, 3)), np.zeros(count), np.zeros(count)
    for n in range(count):
        a, b = starts[n], starts[n + 1]
        W, p = _track_whitener(ages[a:b], variances), points[n]
        # Start on the first ray, as deep as the body's centre.
        T = T_CG[rows[a]]
        for k in range(3):
            for axis in range(2):
                p[k] += T[axis, k] * (rays[a, axis] * T[2, 3] - T[axis, 3])
        for _ in range(8):
            projected, least = _project(T_CG, rows[a:b], rays[a:b], p)
            A = _whiten(W, projected)
            H = _gram(A)
            for k in range(3):
                H[k, k] += 1.0  # keeps a ray with no parallax near the body
            U, moved = _whitener(H[:3, :3].copy()), 0.0
            for i in range(3):
                along = U[i, 0] * H[0, 3] + U[i, 1] * H[1, 3] + U[i, 2] * H[2, 3]
                moved += along**2
                for k in range(3):
                    p[k] += U[i, k] * along
            if moved < 1e-4:
                break
        misfits[n] = H[3, 3] / (2 * (b - a) - 3) if least > 0 else math.inf
        last_misfits[n] = (A[-1, 3] ** 2 + A[-2, 3] ** 2) / 2
    return points, misfits, last_misfits


@compiled(nogil=True, fastmath=True)
def _by_pose(projected: Array, p: Array) -> Array:
    """The Jacobians by a right perturbation of T_CG: rotation, then translation."""
    J = np.empty((len(projected), 2, 6))
    for i in range(len(J)):
        for axis in range(2):
            by = projected[i, axis]
            for k in range(3):
                J[i, axis, k] = p[(k + 1) % 3] * by[(k + 2) % 3] - p[(k + 2) % 3] * by[(k + 1) % 3]
                J[i, axis, 3 + k] = by[k]
    return J


@compiled(nogil=True, fastmath=True)
def _small_columns(
    T_CG: Array, rows: Array, ages: Array, is_loop: bool, projected: Array, J: Array, p: Array
) -> Array:
    """The Jacobians by the point and by the shared errors, and the residual, side by side.

    A shared error turns, shifts or swells the map at a rate that is steady in camera axes.
    """
    out = np.zeros((len(rows), 2, 3 + SHARED + 1))
    swept, aged = np.zeros((2, 3, 3)), np.zeros(2)
    for i in range(len(rows)):
        step = ages[i] - ages[max(i - 1, 0)]
        kind = 1 if is_loop and i == 1 else 0
        aged[kind] += step
        for c in range(3):
            for k in range(3):
                swept[kind, c, k] += step * T_CG[rows[i], c, k]
        for axis in range(2):
            row, by = out[i, axis], J[i, axis]
            row[-1] = projected[i, axis, 3]
            for k in range(3):
                row[k] = by[3 + k]
                for kind in range(2):
                    row[9 + 7 * kind] += aged[kind] * by[3 + k] * p[k]
                    for c in range(3):
                        row[3 + 7 * kind + c] += by[k] * swept[kind, c, k]
                        row[6 + 7 * kind + c] += by[3 + k] * swept[kind, c, k]
    return out


@compiled(nogil=True, fastmath=True)
def normal_equations(
    T_CG: Array,
    starts: Array,
    rows: Array,
    rays: Array,
    ages: Array,
    variances: Array,
    points: Array,
    weights: Array,
    loops: Array,
) -> tuple[Array, Array]:
    """H and E such that, with the landmarks eliminated, the information is H - E^T E.

    The columns are six for each pose, the shared errors, and the residual. Rows must rise along
    a track. Only the upper triangle of H is filled.
    """
    first = 6 * len(T_CG)
    columns = first + SHARED + 1
    H, E = np.zeros((columns, columns)), np.zeros((3 * len(points), columns))
    for n in range(len(points)):
        a, b = starts[n], starts[n + 1]
        at, size = rows[a:b], b - a
        W = _track_whitener(ages[a:b], variances) * math.sqrt(weights[n])
        information = _gram(W)
        projected, _ = _project(T_CG, at, rays[a:b], points[n])
        J = _by_pose(projected, points[n])
        small = _whiten(W, _small_columns(T_CG, at, ages[a:b], loops[n], projected, J, points[n]))
        G = _gram(small)
        U = _whitener(G[:3, :3].copy())
        for c in range(SHARED + 1):
            for d in range(SHARED + 1):
                H[first + c, first + d] += G[3 + c, 3 + d]
            for k in range(3):
                for m in range(3):
                    E[3 * n + k, first + c] += U[k, m] * G[m, 3 + c]
        for i in range(size):
            weighted = np.zeros((2, small.shape[1]))
            for j in range(i, size):
                for axis in range(2):
                    for c in range(small.shape[1]):
                        weighted[axis, c] += W[j, i] * small[2 * j + axis, c]
            for r in range(6):
                x, y, row = J[i, 0, r], J[i, 1, r], H[6 * at[i] + r]
                for j in range(i, size):
                    for c in range(6):
                        row[6 * at[j] + c] += information[i, j] * (x * J[j, 0, c] + y * J[j, 1, c])
                for c in range(SHARED + 1):
                    row[first + c] += x * weighted[0, 3 + c] + y * weighted[1, 3 + c]
                for m in range(3):
                    for k in range(m, 3):
                        coupling = x * weighted[0, m] + y * weighted[1, m]
                        E[3 * n + k, 6 * at[i] + r] += U[k, m] * coupling
    return H, E
