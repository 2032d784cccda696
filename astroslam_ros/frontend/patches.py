"""Subpixel alignment of image patches through the local surface plane, compiled with Numba.

The paper matches ORB descriptors (section "Front-end"). This takes their place.

**The warp.** A patch P(u, v) was cut from an earlier image, with (u, v) counted in its own pixels
from its centre. The ground there is taken as a plane, whose depth grows by slope . (u, v), in the
same unit. In the new image I, the patch's point (u, v) then appears at

    pixel + warp (u, v, slope . (u, v))  =  pixel + A (u, v)

``warp`` (2, 3) is known from the predicted poses. So the affine map A (2, 2) has two unknowns,
the slopes, where a free one would have four.

**The cost.** With a window w(u, v) that sums to 1, the alignment minimises

    sum over (u, v) of  w (I(pixel + A (u, v)) - gain P(u, v) - offset)^2
        + stiffness gain^2 var(P) |slope - given slope|^2

over the pixel, the slope, the gain and the offset. The second term holds the slope when the view
has turned too little to show it. Its factor gain^2 var(P) frees ``stiffness`` from the contrast.

**The method** is inverse-compositional Gauss-Newton. Each step finds the small motion of the patch
that would make it look like the image, and applies the opposite to the warp. The Jacobian then
depends on the patch alone, and is built once.

Images are float32, indexed [row, column]. A pixel is (x, y), which is (column, row).

**Speed.** These loops are the front end's largest cost. A patch's pixels are laid end to end, in
float32, so that the compiler can take eight or more in one instruction. A constant in such a loop
must be float32 too, or all of it is done in float64.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

ITERATIONS = 12
"""Bounds the time spent on a patch that does not settle. Its correlation then decides."""
CONVERGED_PX = 0.01
"""A step this short ends the alignment. It is a third of the default white noise of a track."""
BORDER_PX = 1
"""What a patch has all round beyond the window, for the central differences of its gradient."""
EDGE_PX = 1.001
"""Interpolation reads the next pixel too. The thousandth keeps rounding from passing the edge."""

_X, _Y, _DEPTH = range(3)
"""The parts of a pixel or a slope, and the columns of a warp."""
_SHIFT_X, _SHIFT_Y, _SLOPE_X, _SLOPE_Y, _GAIN, _OFFSET = range(6)
"""A step's unknowns. It holds gain x shift and gain x slope, in which the cost is quadratic."""
_UNKNOWNS = 6

Affine = tuple[float, float, float, float]
"""(a, b, c, d), for A = [[a, b], [c, d]]. A tuple costs no allocation."""
_HALF = np.float32(0.5)


@cache
def gaussian_window(radius_px: int, scale: float) -> Array:
    """A Gaussian that falls to 1 / e at scale x the radius. Farther out, ground is less flat."""
    weights = np.exp(-((np.linspace(-1, 1, 2 * radius_px + 1) / scale) ** 2))
    window: Array = np.outer(weights, weights) / weights.sum() ** 2
    return window


@compiled(nogil=True)
def _grid(side: int) -> tuple[Array, Array]:
    """u and v (side^2,) of a square's pixels, row by row, counted from its centre."""
    u, v = np.empty(side * side, np.float32), np.empty(side * side, np.float32)
    for k in range(side * side):
        u[k], v[k] = k % side - side // 2, k // side - side // 2
    return u, v


@compiled(nogil=True, fastmath=True)
def _resample(
    seen: Array, image: Array, x: float, y: float, A: Affine, u: Array, v: Array, work: Array
) -> None:
    """seen = image((x, y) + A (u, v)), by bilinear interpolation. Beyond the image it stays.

    ``seen``, ``u`` and ``v`` are (K,), and ``work`` is scratch space: float32 (3, K).
    """
    height, width = image.shape
    # Counted from a whole pixel nearby, a place keeps its digits in float32.
    column, row = np.floor(x), np.floor(y)
    x0, y0 = np.float32(x - column), np.float32(y - row)
    column0, row0 = np.float32(column), np.float32(row)
    last_column, last_row = np.float32(width - 1), np.float32(height - 1)
    a, b, c, d = np.float32(A[0]), np.float32(A[1]), np.float32(A[2]), np.float32(A[3])
    rights, downs, corners = work[0], work[1], work[2].view(np.int32)
    for k in range(len(seen)):
        across, down = x0 + a * u[k] + b * v[k], y0 + c * u[k] + d * v[k]
        whole_across, whole_down = np.floor(across), np.floor(down)
        rights[k], downs[k] = across - whole_across, down - whole_down
        left, top = column0 + whole_across, row0 + whole_down
        is_inside = (left >= 0) & (left < last_column) & (top >= 0) & (top < last_row)
        corners[k] = np.int32(top) * np.int32(width) + np.int32(left) if is_inside else -1

    # Unsigned indices spare Numba its test for those that count from the end.
    flat, right, below = image.ravel(), np.uint64(1), np.uint64(width)
    for k in range(len(seen)):
        if corners[k] >= 0:
            at = np.uint64(corners[k])
            upper = flat[at] + rights[k] * (flat[at + right] - flat[at])
            lower = flat[at + below] + rights[k] * (flat[at + below + right] - flat[at + below])
            seen[k] = upper + downs[k] * (lower - upper)


@compiled(nogil=True)
def cut_patches(image: Array, centres: Array, radius: int, step_px: float) -> Array:
    """Square patches P(u, v) = image(centre + step_px (u, v)), for |u|, |v| <= radius.

    ``centres`` is (N, 2), in pixels. The result is (N, 2 radius + 1, 2 radius + 1), float32, and
    zero beyond the image.
    """
    side = 2 * radius + 1
    patches = np.zeros((len(centres), side * side), np.float32)
    (u, v), work = _grid(side), np.empty((3, side * side), np.float32)
    A = float(step_px), 0.0, 0.0, float(step_px)
    for n in range(len(centres)):
        if np.isfinite(centres[n, _X] + centres[n, _Y]):
            _resample(patches[n], image, centres[n, _X], centres[n, _Y], A, u, v, work)
    return patches.reshape(-1, side, side)


@compiled(nogil=True)
def blend_patches(patches: Array, olds: Array, to_old: Array, memory: float) -> None:
    """Mix into each of N patches a share of an older one of the same ground, in place.

        P(u, v) = (1 - memory) P(u, v) + memory old(to_old (u, v))

    ``patches`` and ``olds`` are (N, side, side), and ``to_old`` is (N, 2, 2). Where the older one
    does not reach, P stays as it is.
    """
    _, side, _ = patches.shape
    centre, share = float(side // 2), np.float32(memory)
    (u, v), work = _grid(side), np.empty((3, side * side), np.float32)
    for n in range(len(patches)):
        patch = patches[n].reshape(-1)
        old, ((a, b), (c, d)) = patch.copy(), to_old[n]
        _resample(old, olds[n], centre, centre, (a, b, c, d), u, v, work)
        for k in range(len(patch)):
            patch[k] += share * (old[k] - patch[k])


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
    """Minimise the cost for each of N patches, changing ``pixels`` and ``slopes`` in place.

    Args:
        image (height, width): I.
        patches (N, side + 2, side + 2): P, with its border.
        window (side, side): w. The side is odd.
        pixels (N, 2): where each patch's centre is in the image. Start within a pixel or so.
        warps (N, 2, 3): the image's pixels for each unit of u, v and depth.
        slopes (N, 2): depth for each unit of u and v.
        stiffness: how firmly each slope is held near its given value.

    Returns:
        (N,): the correlation, under the window, of each patch with the image. It is 0 for a patch
        that leaves the image, or whose gain would not be positive.
    """
    correlations, w = np.zeros(len(patches)), window.astype(np.float32).reshape(-1)
    u, v = _grid(len(window))
    for n in range(len(patches)):
        correlations[n] = _align(
            image, patches[n], w, u, v, pixels[n], warps[n], slopes[n], stiffness
        )
    return correlations


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _align(
    image: Array,
    patch: Array,
    w: Array,
    u: Array,
    v: Array,
    pixel: Array,
    warp: Array,
    slope: Array,
    stiffness: float,
) -> float:
    """Move ``pixel`` and ``slope`` to the best fit of one patch, and return its correlation."""
    # The left side of the normal equations H step = g, which is the same at every step.
    J = _jacobian(patch, u, v, warp, slope)
    H = np.empty((_UNKNOWNS, _UNKNOWNS))
    for i in range(_UNKNOWNS):
        for j in range(i + 1):
            H[i, j] = H[j, i] = _weighted_dot(J[i], w, J[j])
    # J's rows for the gain and the offset are P and 1, so H and g hold the means under the window.
    patch_mean = H[_GAIN, _OFFSET]
    patch_variance = H[_GAIN, _GAIN] - patch_mean**2
    spring = stiffness * patch_variance
    H[_SLOPE_X, _SLOPE_X] += spring
    H[_SLOPE_Y, _SLOPE_Y] += spring

    seen, work, g = np.zeros_like(w), np.empty((3, len(w)), np.float32), np.empty(_UNKNOWNS)
    given_x, given_y, correlation = slope[_X], slope[_Y], 0.0
    for _ in range(ITERATIONS):
        # Look at the image through the warp: g = J w I.
        A = _affine(warp, slope)
        if not _is_inside(image, pixel, A, len(patch) // 2 - BORDER_PX):
            return 0.0
        _resample(seen, image, pixel[_X], pixel[_Y], A, u, v, work)
        for i in range(_UNKNOWNS):
            g[i] = _weighted_dot(J[i], w, seen)

        # Compare what is seen with the patch.
        seen_mean, seen_square = g[_OFFSET], _weighted_dot(seen, w, seen)
        covariance, seen_variance = g[_GAIN] - seen_mean * patch_mean, seen_square - seen_mean**2
        if not (covariance > 0 and seen_variance > 0):
            return 0.0
        correlation = covariance / math.sqrt(patch_variance * seen_variance)
        gain = covariance / patch_variance

        # Solve for the patch's motion, and move the warp the opposite way.
        g[_SLOPE_X] += spring * gain * (slope[_X] - given_x)
        g[_SLOPE_Y] += spring * gain * (slope[_Y] - given_y)
        step = _solve(H, g)
        du, dv = step[_SHIFT_X] / gain, step[_SHIFT_Y] / gain
        a, b, c, d = A
        pixel[_X] -= a * du + b * dv
        pixel[_Y] -= c * du + d * dv
        slope[_X] -= step[_SLOPE_X] / gain
        slope[_Y] -= step[_SLOPE_Y] / gain
        if du * du + dv * dv < CONVERGED_PX**2:
            break
    return correlation


@compiled(nogil=True, inline="always")
def _affine(warp: Array, slope: Array) -> Affine:
    """A = the warp's columns for u and v + its column for depth times slope^T."""
    return (
        warp[_X, _X] + warp[_X, _DEPTH] * slope[_X],
        warp[_X, _Y] + warp[_X, _DEPTH] * slope[_Y],
        warp[_Y, _X] + warp[_Y, _DEPTH] * slope[_X],
        warp[_Y, _Y] + warp[_Y, _DEPTH] * slope[_Y],
    )


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _jacobian(patch: Array, u: Array, v: Array, warp: Array, slope: Array) -> Array:
    """J (6, side^2), with a row for each unknown and a column for each pixel.

    A unit of depth moves a point, in the patch's own pixels, by lean = A^-1 (the warp's column for
    depth). A change of slope ds adds ds . (u, v) of depth. So the column of the pixel (u, v) is

        (dP/du, dP/dv, u lean . grad P, v lean . grad P, P, 1)
    """
    a, b, c, d = _affine(warp, slope)
    lean_u = np.float32((d * warp[_X, _DEPTH] - b * warp[_Y, _DEPTH]) / (a * d - b * c))
    lean_v = np.float32((a * warp[_Y, _DEPTH] - c * warp[_X, _DEPTH]) / (a * d - b * c))
    side = len(patch) - 2 * BORDER_PX
    J = np.ones((_UNKNOWNS, side * side), np.float32)
    for row in range(side):
        for column in range(side):
            k, y, x = row * side + column, row + BORDER_PX, column + BORDER_PX
            J[_SHIFT_X, k] = _HALF * (patch[y, x + 1] - patch[y, x - 1])
            J[_SHIFT_Y, k] = _HALF * (patch[y + 1, x] - patch[y - 1, x])
            J[_GAIN, k] = patch[y, x]
    for k in range(side * side):
        by_depth = J[_SHIFT_X, k] * lean_u + J[_SHIFT_Y, k] * lean_v
        J[_SLOPE_X, k], J[_SLOPE_Y, k] = by_depth * u[k], by_depth * v[k]
    return J


@compiled(nogil=True, fastmath=True, inline="always")
def _weighted_dot(a: Array, w: Array, b: Array) -> float:
    """The sum of a w b. A call to BLAS would cost more than the sum."""
    total = np.float32(0)
    for k in range(len(w)):
        total += a[k] * w[k] * b[k]
    return float(total)


@compiled(nogil=True, inline="always")
def _is_inside(image: Array, pixel: Array, A: Affine, radius: int) -> bool:
    """Whether the whole warped window can be sampled."""
    height, width = image.shape
    a, b, c, d = A
    reach_x, reach_y = (abs(a) + abs(b)) * radius, (abs(c) + abs(d)) * radius
    inside_x = reach_x <= pixel[_X] < width - EDGE_PX - reach_x
    inside_y = reach_y <= pixel[_Y] < height - EDGE_PX - reach_y
    return bool(inside_x and inside_y)


@compiled(nogil=True)
def _solve(H: Array, g: Array) -> Array:
    """H^-1 g, by Gaussian elimination. H is positive definite, so it needs no pivoting."""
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
