"""A grid of voxels around the body, and fields on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.shape.views import View

HALVINGS = 3
"""A grid can be halved this often."""
MAX_VOXELS = 2_500_000
BOX_PERCENTILE = 99.9
"""A few stray points may lie outside the grid."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cubic voxels along the axes of G."""

    corner_G: Array
    """The centre of voxel (0, 0, 0)."""
    voxel_m: float
    shape: tuple[int, ...]

    def points_G(self) -> Array:
        """(*shape, 3) float64: the voxels' centres."""
        indices = np.moveaxis(np.indices(self.shape), 0, -1)
        return np.asarray(self.corner_G + self.voxel_m * indices)

    def projection(self, view: View) -> Array:
        """(3, 4): takes a voxel's indices (i, j, k, 1) to z (x, y, 1), its depth and pixel."""
        to_C = np.column_stack([view.pose.R_CG * self.voxel_m, view.pose.to_camera(self.corner_G)])
        return np.asarray(view.camera.K @ to_C)


def grid_around(points_G: Array, margin_m: float, voxel_m: float) -> Grid:
    """A grid with room around points (N, 3). Its voxels grow if there would be too many."""
    low_G = np.percentile(points_G, 100 - BOX_PERCENTILE, axis=0) - margin_m
    high_G = np.percentile(points_G, BOX_PERCENTILE, axis=0) + margin_m
    voxel_m = max(voxel_m, float(np.cbrt(np.prod(high_G - low_G) / MAX_VOXELS)))
    block = 2**HALVINGS
    shape = block * np.ceil((high_G - low_G) / voxel_m / block).astype(int)
    return Grid((low_G + high_G - voxel_m * (shape - 1)) / 2, voxel_m, tuple(shape.tolist()))


def halved(values: Array) -> Array:
    """The means over blocks of eight voxels."""
    return np.asarray(sum(values[i::2, j::2, k::2] for i, j, k in np.ndindex(2, 2, 2)) / 8)


def doubled(field: Array) -> Array:
    """On a grid twice as fine. A blur of the blocks interpolates them, quadratically."""
    for axis in range(field.ndim):
        field = np.repeat(field, 2, axis)
        field = ndimage.correlate1d(field, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="nearest")
    return field


def laplacian(field: Array) -> Array:
    """With no flow through the grid's walls. SciPy's takes ten times as long."""
    result = np.empty_like(field)
    _fill_laplacian(field, result)
    return result


@compiled(nogil=True)
def _fill_laplacian(f: Array, result: Array) -> None:
    ni, nj, nk = f.shape
    for i in range(ni):
        for j in range(nj):
            west, east = max(i - 1, 0), min(i + 1, ni - 1)
            south, north = max(j - 1, 0), min(j + 1, nj - 1)
            for k in range(nk):
                around = f[west, j, k] + f[east, j, k] + f[i, south, k] + f[i, north, k]
                around += f[i, j, max(k - 1, 0)] + f[i, j, min(k + 1, nk - 1)]
                result[i, j, k] = around - np.float32(6) * f[i, j, k]
