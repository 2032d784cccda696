"""Where the pixels of one view, at given depths, fall in another."""

from __future__ import annotations

import math

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.shape.views import View

OFF_IMAGE_PX = -10.0


def transfer(view: View, depth_m: Array, other: View) -> tuple[Array, Array, Array]:
    """The column, row and depth in ``other`` of each pixel of ``view``: float32, as ``depth_m``.

    With (R, t) from the first camera to the other, a pixel u = (x, y, 1) at depth z goes to
    z' u' = z K' R K^-1 u + K' t. One with no finite depth goes off the image.
    """
    columns, rows, depths_m = np.empty((3, *depth_m.shape), np.float32)
    _transfer(
        np.ascontiguousarray(depth_m, np.float32), _matrix(view, other), columns, rows, depths_m
    )
    return columns, rows, depths_m


def sample(image: Array, columns: Array, rows: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """A float32 image's values at those places. NaN off the image."""
    return cv2.remap(image, columns, rows, how, borderValue=(math.nan,))


def _matrix(view: View, other: View) -> tuple[float, ...]:
    """[K' R K^-1 | K' t], row by row."""
    turn = other.pose.R_CG @ view.pose.R_CG.T @ view.K_inverse
    matrix = other.camera.K @ np.column_stack([turn, other.pose.to_camera(view.position_G)])
    return tuple(matrix.flat)


@compiled(nogil=True, error_model="numpy")
def _transfer(
    depth_m: Array, matrix: tuple[float, ...], columns: Array, rows: Array, depths_m: Array
) -> None:
    xx, xy, x1, shift_x, yx, yy, y1, shift_y, zx, zy, z1, shift_z = matrix
    height, width = depth_m.shape
    for y in range(height):
        for x in range(width):
            z = depth_m[y, x]
            there_m = z * (zx * x + zy * y + z1) + shift_z
            ahead = 0 < there_m < math.inf
            column = (z * (xx * x + xy * y + x1) + shift_x) / there_m
            row = (z * (yx * x + yy * y + y1) + shift_y) / there_m
            columns[y, x] = column if ahead else OFF_IMAGE_PX
            rows[y, x] = row if ahead else OFF_IMAGE_PX
            depths_m[y, x] = there_m
