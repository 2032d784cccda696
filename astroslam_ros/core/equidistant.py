"""The equidistant lens of Kannala and Brandt: Kalibr's pinhole-equi, and OpenCV's fisheye.

A ray at the angle t from the axis lands in its own direction from the principal point, at

    d = t (1 + k1 t^2 + k2 t^4 + k3 t^6 + k4 t^8)

focal lengths from it. A pinhole would put it at tan(t).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from astroslam_ros.core.arrays import Array

COEFFICIENTS = 4
WIDEST_RAD = math.radians(85)
"""A line of sight is kept with z = 1, so it cannot reach a right angle, as such a lens can."""

_TABLE_RAD = np.linspace(0.0, WIDEST_RAD, 2048)
"""Interpolating d(t) between these angles errs by under 1e-7 rad."""


def distort(points_C: Array, k: Sequence[float]) -> Array:
    """Where points (N x 3) land: (N, 2), in focal lengths from the principal point."""
    x, y, z = points_C.T
    off_axis = np.hypot(x, y)
    return _along(x, y, off_axis, _distance(np.arctan2(off_axis, z), k))


def undistort(places: Array, k: Sequence[float]) -> Array:
    """The inverse: x and y (N x 2) of the rays with z = 1. Any past ``WIDEST_RAD`` are held there.

    A table serves where iteration would not: a fitted polynomial often turns back in the corners.
    """
    x, y = places.T
    distances = np.hypot(x, y)
    table = np.maximum.accumulate(_distance(_TABLE_RAD, k))
    rising = slice(int(table.argmax()) + 1)
    angles_rad = np.interp(distances, table[rising], _TABLE_RAD[rising])
    return _along(x, y, distances, np.tan(angles_rad))


def _distance(angles_rad: Array, k: Sequence[float]) -> Array:
    k1, k2, k3, k4 = k[:COEFFICIENTS]
    t2 = angles_rad * angles_rad
    distances: Array = angles_rad * (1 + t2 * (k1 + t2 * (k2 + t2 * (k3 + t2 * k4))))
    return distances


def _along(x: Array, y: Array, lengths: Array, new_lengths: Array) -> Array:
    """The vectors (x, y) at other lengths: (N, 2). One of no length stays so."""
    scale = new_lengths / np.where(lengths > 0, lengths, 1.0)
    return np.column_stack([x * scale, y * scale])
