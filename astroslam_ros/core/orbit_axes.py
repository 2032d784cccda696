"""The local orbit frame L, with radial, along-track and cross-track axes."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

_NO_DIRECTION = 1e-9
"""Far above the rounding error of a cross product of unit vectors, and far below any real angle."""


def orbit_axes(r: Array, v: Array) -> Array:
    """The rotations to L from the frame in which positions r and velocities v are given.

    r and v are 3 or N x 3, in any units, and the result is 3 x 3 or N x 3 x 3. Its rows are

        radial = r / |r|,    along = cross x radial,    cross = r x v / |r x v|.

    A spacecraft that hovers or falls straight down has r x v = 0, and so no orbit plane. The
    plane nearest to the frame's equator stands in, or over a pole the one through its y axis.
    """
    x_axis, y_axis, z_axis = np.eye(3)
    radial = _first_direction(r, x_axis)
    speed = np.linalg.norm(v, axis=-1, keepdims=True)
    heading = v / np.where(speed > 0, speed, 1.0)
    along = _first_direction(
        np.cross(np.cross(radial, heading), radial), np.cross(z_axis, radial), y_axis
    )
    return np.stack([radial, along, np.cross(radial, along)], axis=-2)


def _first_direction(preferred: Array, *fallbacks: Array) -> Array:
    """Row by row, the direction of the first of these vectors that has one."""
    for fallback in fallbacks:
        usable = np.linalg.norm(preferred, axis=-1, keepdims=True) > _NO_DIRECTION
        preferred = np.where(usable, preferred, fallback)
    return rotations.unit(preferred)
