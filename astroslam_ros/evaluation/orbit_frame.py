"""Errors and covariances along the axes of the local orbit frame L."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.orbit_axes import orbit_axes as orbit_axes

AXES = ("radial", "along_track", "cross_track")


def path_velocity(times_s: Array, r: Array) -> Array:
    """The rate of change of N positions at rising times, or zero for a single one."""
    if len(times_s) < 2:
        return np.zeros_like(r)
    return np.asarray(np.gradient(r, times_s - times_s[0], axis=0))


def rotate(R: Array, vectors: Array) -> Array:
    """Each of N vectors, turned by its own rotation."""
    return np.asarray(np.einsum("nij,nj->ni", R, vectors))


def axis_sigmas(R: Array, covariances: Array) -> Array:
    """N x 3: the standard deviations of N covariances, along the rows of N rotations."""
    variances = np.einsum("nij,njk,nik->ni", R, covariances, R)
    return np.asarray(np.sqrt(np.maximum(variances, 0.0)))
