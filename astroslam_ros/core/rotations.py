"""Rotations as 3 x 3 matrices. ``R_AB`` takes B coordinates to A; quaternions are x, y, z, w.

The frames are I (inertial), G (fixed in the body), S (spacecraft) and C (camera). These
functions sit on per-sample paths, where the call overhead of SciPy's ``Rotation`` is several times
their whole cost.

A rotation vector v (3,) is in radians, and a = |v| is its angle. [v]x is ``skew(v)``, the paper's
hat operator. ``exp`` and ``log`` are the maps of its section "Notation", with hat and vee built in.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core.arrays import Array

_IDENTITY = np.eye(3)
_ZERO_RAD = 1e-12
"""Below this, a ratio that tends to 0 / 0 is given its limit."""
_SMALL_RAD = 1e-4
"""Below this, rounding spoils a difference such as a - sin a, so its series is used."""


def skew(vector: ArrayLike) -> Array:
    """The matrix that takes ``b`` to ``vector x b``."""
    x, y, z = np.asarray(vector, dtype=float).tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


_GENERATORS = np.array([skew(axis).ravel() for axis in _IDENTITY])
_ROUNDING_RAD = 1e-8
"""Below this, K^2 is lost in rounding beside 1, so its coefficient need not be right."""


def unit(vector: ArrayLike) -> Array:
    """The direction of a vector, or of each row of an array."""
    values = np.asarray(vector, dtype=float)
    direction: Array = values / np.linalg.norm(values, axis=-1, keepdims=True)
    return direction


def from_quaternion(xyzw: ArrayLike) -> Array:
    """The rotation of a quaternion of any length but zero.

    With u its x, y and z, R = I + 2 (w [u]x + [u]x^2) / |q|^2.
    """
    return _matrix(*np.asarray(xyzw, dtype=float).tolist())


def _matrix(x: float, y: float, z: float, w: float) -> Array:
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def to_quaternion(R: Array) -> Array:
    """The unit quaternion of a rotation, with w >= 0."""
    return np.array(_quaternion(R))


def _quaternion(R: Array) -> tuple[float, float, float, float]:
    (a, b, c), (d, e, f), (g, h, i) = R.tolist()
    # Each row is the quaternion times one of its components; the largest is the best conditioned.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    squares = [row[k] for k, row in enumerate(rows)]
    x, y, z, w = rows[squares.index(max(squares))]
    length = math.copysign(math.hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length


def exp(rotation_vector_rad: ArrayLike) -> Array:
    """The rotation about a vector by its length.

    It equals the paper's I + sin a / a [v]x + (1 - cos a) / a^2 [v]x^2, and is found from the
    quaternion (v sin(a / 2) / a, cos(a / 2)).
    """
    x, y, z = np.asarray(rotation_vector_rad, dtype=float).tolist()
    angle = math.hypot(x, y, z)
    s = math.sin(angle / 2) / angle if angle > _ZERO_RAD else 0.5
    return _matrix(s * x, s * y, s * z, math.cos(angle / 2))


def log(R: Array) -> Array:
    """The rotation vector of a rotation, at most pi long.

    With (u, w) its quaternion, v = 2 atan2(|u|, w) u / |u|.
    """
    x, y, z, w = _quaternion(R)
    sine = math.hypot(x, y, z)
    scale = 2 * math.atan2(sine, w) / sine if sine > _ZERO_RAD else 2.0
    return np.array([scale * x, scale * y, scale * z])


def apart_deg(a: Array, b: Array) -> float:
    """The angle between two vectors (3,). Zero if either is."""
    return math.degrees(math.atan2(math.hypot(*skew(a) @ b), a @ b))


def angle_between(R_a: Array, R_b: Array) -> float:
    """The angle, in radians, of the rotation from one attitude to another."""
    return math.hypot(*log(R_a.T @ R_b))


def right_jacobian(rotation_vector_rad: Array) -> Array:
    """The right perturbation of ``exp(v + d)`` by ``d``, at zero.

    That is, exp(v + d) = exp(v) exp(Jr d) for small d, with the 3 x 3 matrix

        Jr = I - (1 - cos a) / a^2 [v]x + (a - sin a) / a^3 [v]x^2
    """
    angle = math.hypot(*rotation_vector_rad)
    K = skew(rotation_vector_rad)
    first, second = 1 / 2, 1 / 6
    if angle > _SMALL_RAD:
        first, second = (1 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
    jacobian: Array = _IDENTITY - first * K + second * K @ K
    return jacobian


def exp_and_right_jacobians(rotation_vectors_rad: Array) -> tuple[Array, Array]:
    """``exp`` and ``right_jacobian`` (N x 3 x 3 each) of many vectors (N x 3) at once.

    With t the length and K the skew matrix: Exp = 1 + a K + b K^2, and Jr = 1 - b K + c K^2, for
    a = sin t / t, b = (1 - cos t) / t^2 and c = (1 - a) / t^2.
    """
    K = (rotation_vectors_rad @ _GENERATORS).reshape(-1, 3, 3)
    angles = np.sqrt(np.sum(rotation_vectors_rad**2, axis=1))[:, None, None]
    angles = np.maximum(angles, _ROUNDING_RAD)
    a, b = np.sin(angles) / angles, 2 * (np.sin(angles / 2) / angles) ** 2
    KK = K @ K
    return _IDENTITY + a * K + b * KK, _IDENTITY - b * K + (1 - a) / angles**2 * KK


def inverse_right_jacobian(rotation_vector_rad: Array) -> Array:
    """The derivative of ``log(exp(v) exp(d))`` by ``d``, at zero. It is the 3 x 3 matrix

    Jr^-1 = I + [v]x / 2 + (1 / a^2 - 1 / (2 a tan(a / 2))) [v]x^2
    """
    angle = math.hypot(*rotation_vector_rad)
    K = skew(rotation_vector_rad)
    weight = 1 / 12
    if angle >= _SMALL_RAD:
        weight = 1 / angle**2 - 1 / (2 * angle * math.tan(angle / 2))
    jacobian: Array = _IDENTITY + K / 2 + weight * K @ K
    return jacobian


def orthonormalise(matrix: ArrayLike) -> Array:
    """The rotation nearest to a 3 x 3 matrix, by the sum of squared differences.

    For matrix = U S V^T that is U V^T, with the weakest axis flipped if it would be a mirror.
    """
    U, _, Vt = np.linalg.svd(np.asarray(matrix, dtype=float))
    rotation: Array = U @ np.diag([1.0, 1.0, np.linalg.det(U @ Vt)]) @ Vt
    return rotation
