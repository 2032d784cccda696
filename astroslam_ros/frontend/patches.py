"""Subpixel alignment of image patches through the local surface plane, compiled with Numba."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

ITERATIONS = 12
CONVERGED_PX = 0.01


@compiled(nogil=True, inline="always")
def _sample(image: Array, x: float, y: float) -> float:
    column, row = int(x), int(y)
    a, b = x - column, y - row
    top = image[row, column] * (1 - a) + image[row, column + 1] * a
    bottom = image[row + 1, column] * (1 - a) + image[row + 1, column + 1] * a
    return float(top * (1 - b) + bottom * b)


@compiled(nogil=True)
def cut_patches(image: Array, centres: Array, radius: int, step_px: float) -> Array:
    """Square patches (N x side x side) about subpixel centres. Beyond the image they are zero."""
    side = 2 * radius + 1
    patches = np.zeros((len(centres), side, side), np.float32)
    for n in range(len(centres)):
        for row in range(side):
            for column in range(side):
                x = centres[n, 0] + (column - radius) * step_px
                y = centres[n, 1] + (row - radius) * step_px
                if 0 <= x < image.shape[1] - 1 and 0 <= y < image.shape[0] - 1:
                    patches[n, row, column] = _sample(image, x, y)
    return patches


@compiled(nogil=True)
def _solve(H: Array, g: Array) -> Array:
    """Gaussian elimination of a small positive definite system."""
    H, x = H.copy(), g.copy()
    for i in range(len(x)):
        for j in range(i + 1, len(x)):
            factor = H[j, i] / H[i, i]
            for k in range(i, len(x)):
                H[j, k] -= factor * H[i, k]
            x[j] -= factor * x[i]
    for i in range(len(x) - 1, -1, -1):
        for j in range(i + 1, len(x)):
            x[i] -= H[i, j] * x[j]
        x[i] /= H[i, i]
    return x


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _align(
    image: Array, patch: Array, window: Array, pixel: Array, warp: Array, slope: Array, stiff: float
) -> float:
    """Move ``pixel`` and ``slope`` to the best fit of one patch, and return its correlation."""
    side = len(window)
    radius = side // 2
    count = side * side
    a, b = warp[0, 0] + warp[0, 2] * slope[0], warp[0, 1] + warp[0, 2] * slope[1]
    c, d = warp[1, 0] + warp[1, 2] * slope[0], warp[1, 1] + warp[1, 2] * slope[1]
    # Where, in the patch's own pixels, a change of height moves a point.
    lean_x = (d * warp[0, 2] - b * warp[1, 2]) / (a * d - b * c)
    lean_y = (a * warp[1, 2] - c * warp[0, 2]) / (a * d - b * c)

    # The unknowns are the shift, the slope, a gain and an offset. As in inverse-compositional
    # alignment, their Jacobian comes from the patch and so is built once.
    J, weighted = np.empty((6, count)), np.empty((6, count))
    for row in range(side):
        for column in range(side):
            k = row * side + column
            gx = (patch[row + 1, column + 2] - patch[row + 1, column]) / 2
            gy = (patch[row + 2, column + 1] - patch[row, column + 1]) / 2
            lean = gx * lean_x + gy * lean_y
            J[0, k], J[1, k] = gx, gy
            J[2, k], J[3, k] = lean * (column - radius), lean * (row - radius)
            J[4, k], J[5, k] = patch[row + 1, column + 1], 1.0
            for i in range(6):
                weighted[i, k] = J[i, k] * window[row, column]
    H = np.zeros((6, 6))
    for i in range(6):
        for j in range(i + 1):
            total = 0.0
            for k in range(count):
                total += weighted[i, k] * J[j, k]
            H[i, j] = H[j, i] = total
    patch_variance = H[4, 4] - H[4, 5] ** 2
    spring = stiff * patch_variance
    H[2, 2] += spring
    H[3, 3] += spring

    seen, g = np.empty(count), np.empty(6)
    slope_x, slope_y, correlation = slope[0], slope[1], 0.0
    for _ in range(ITERATIONS):
        reach_x, reach_y = (abs(a) + abs(b)) * radius, (abs(c) + abs(d)) * radius
        inside_x = reach_x <= pixel[0] < image.shape[1] - 1.001 - reach_x
        inside_y = reach_y <= pixel[1] < image.shape[0] - 1.001 - reach_y
        if not (inside_x and inside_y):
            return 0.0
        square = 0.0
        for row in range(side):
            for column in range(side):
                u, v = column - radius, row - radius
                value = _sample(image, pixel[0] + a * u + b * v, pixel[1] + c * u + d * v)
                seen[row * side + column] = value
                square += window[row, column] * value * value
        for i in range(6):
            total = 0.0
            for k in range(count):
                total += weighted[i, k] * seen[k]
            g[i] = total
        covariance, variance = g[4] - g[5] * H[4, 5], square - g[5] ** 2
        if not (covariance > 0 and variance > 0):
            return 0.0
        correlation = covariance / math.sqrt(patch_variance * variance)
        gain = covariance / patch_variance
        g[2] += spring * gain * (slope[0] - slope_x)
        g[3] += spring * gain * (slope[1] - slope_y)
        step = _solve(H, g)
        dx, dy = step[0] / gain, step[1] / gain
        pixel[0] -= a * dx + b * dy
        pixel[1] -= c * dx + d * dy
        slope[0] -= step[2] / gain
        slope[1] -= step[3] / gain
        a, b = warp[0, 0] + warp[0, 2] * slope[0], warp[0, 1] + warp[0, 2] * slope[1]
        c, d = warp[1, 0] + warp[1, 2] * slope[0], warp[1, 1] + warp[1, 2] * slope[1]
        if dx * dx + dy * dy < CONVERGED_PX**2:
            break
    return correlation


@compiled(nogil=True)
def align_patches(
    image: Array,
    patches: Array,
    window: Array,
    pixels: Array,
    warps: Array,
    slopes: Array,
    stiffness: float,
) -> Array:
    """Refine ``pixels`` and ``slopes`` in place, and return each patch's correlation.

    A patch offset (u, v), on ground whose depth grows by ``slope . (u, v)`` pixels, appears at
    ``pixel + warp @ (u, v, depth)``. The patches are a pixel wider all round than ``window``,
    whose weights sum to 1. ``stiffness`` holds each slope near its given value.
    """
    correlations = np.zeros(len(patches))
    for n in range(len(patches)):
        correlations[n] = _align(
            image, patches[n], window, pixels[n], warps[n], slopes[n], stiffness
        )
    return correlations
