"""An ellipsoid meshed evenly at any resolution."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array


def sphere_mesh(semi_axes: Array, spacing: float) -> tuple[Array, Array]:
    """Unit vectors and triangles whose edges are about a spacing long once scaled by the axes.

    The mesh is a box's grid blown up into a sphere. Half a turn about z maps it onto itself.
    """
    cells = np.ceil(math.pi / 2 * semi_axes / spacing).astype(int)
    sides = [_side(cells, axis, far) for axis in range(3) for far in (False, True)]
    keys, faces = np.unique(np.concatenate(sides), return_inverse=True)
    on_box = 2 * np.column_stack(np.unravel_index(keys, cells + 1)) / cells - 1
    return rotations.unit(np.tan(math.pi / 4 * on_box)), faces.reshape(-1, 3)


def _side(cells: Array, axis: int, far: bool) -> Array:
    """The triangles of one side of the box, as flat indices into the box's lattice."""
    strides = np.array([(cells[1] + 1) * (cells[2] + 1), cells[2] + 1, 1])
    first, second = (axis + 1) % 3, (axis + 2) % 3
    du, dv = strides[first], strides[second]
    corners = np.add.outer(du * np.arange(cells[first]), dv * np.arange(cells[second])).ravel()
    if far:
        corners += cells[axis] * strides[axis]
        pair = [[0, du, du + dv], [0, du + dv, dv]]
    else:
        pair = [[0, dv, du], [du, dv, du + dv]]
    triangles: Array = (corners[:, None, None] + np.array(pair)).reshape(-1, 3)
    return triangles
