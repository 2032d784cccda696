"""The local orbit frame L, with radial, along-track and cross-track axes."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

AXES = ("radial", "along_track", "cross_track")


def orbit_axes(r: Array, v: Array) -> Array:
    """N x 3 x 3: the rotations to L from the frame of N positions and velocities.

    Where the motion has no part across the radius, it defines no orbit plane. The plane
    nearest to that frame's equator stands in, or over a pole one through its y axis.
    """
    radial = _first_direction(r, np.array([1.0, 0.0, 0.0]))
    speed = np.linalg.norm(v, axis=1, keepdims=True)
    heading = v / np.where(speed > 0, speed, 1.0)
    along = _first_direction(
        np.cross(np.cross(radial, heading), radial),
        np.cross([0.0, 0.0, 1.0], radial),
        np.array([0.0, 1.0, 0.0]),
    )
    return np.stack([radial, along, np.cross(radial, along)], axis=1)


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


def _first_direction(preferred: Array, *fallbacks: Array) -> Array:
    """Row by row, the direction of the first of these vectors that has one."""
    for fallback in fallbacks:
        usable = np.linalg.norm(preferred, axis=1, keepdims=True) > 1e-9
        preferred = np.where(usable, preferred, fallback)
    return rotations.unit(preferred)
