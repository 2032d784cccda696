"""Searches for patches along their epipolar lines, over every depth and slope that ground can have.

After a large turn, a feature of unknown depth may be tens of pixels from where a sphere would put
it, and squeezed to half its width. Descent finds neither, so they are tried by brute force.
"""

from __future__ import annotations

import itertools

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from astroslam_ros.core.arrays import Array

REACH_PX = 6
"""The radius of the patch that is compared, in the new image."""
ALONG_SLOPES = (-1.4, -0.9, -0.45, 0.0, 0.45, 0.9, 1.4)
ACROSS_SLOPES = (-0.7, 0.0, 0.7)
"""Tried along the direction in which depth moves a point, and across it. After 30 degrees, a step
between them moves a patch's edge by about a pixel, from where the alignment can take over."""
MIN_STRETCH = 0.4
"""A slope that would squeeze a patch's area more than this leaves too little to compare."""
ACROSS_PX = (-0.7, 0.0, 0.7)
"""Beside the line, since it is known no better."""
RIVAL_PX, RIVAL_SHARE = 3.0, 0.95
"""A place this far from the best must score under this share of it, or the feature is left."""

_IMAGE_AXES, _DEPTH = slice(0, 2), 2
_STEPS = np.arange(-REACH_PX, REACH_PX + 1)
_OFFSETS = np.stack(np.meshgrid(_STEPS, _STEPS), axis=-1).reshape(-1, 2).astype(float)
_WEIGHTS = np.exp(-np.sum(_OFFSETS**2, axis=1) / REACH_PX**2).astype(np.float32)
_TRIED = np.array(list(itertools.product(ALONG_SLOPES, ACROSS_SLOPES)))


def sweep(
    image: Array, patches: Array, warps: Array, nears_px: Array, fars_px: Array
) -> tuple[Array, Array]:
    """The best pixel (N, 2) and slope (N, 2) for each patch. The pixel is NaN if none is clear.

    The arguments are as for ``patches.align_patches``. Each patch is sought from ``nears_px`` to
    ``fars_px`` (N, 2). With w a Gaussian window, the score of a patch P, warped for some slope, is

        sum w P I / sqrt(sum w P^2  sum w I^2)

    No mean is taken off, since the image is a band of texture, which has none.
    """
    pixels, slopes = np.full((len(patches), 2), np.nan), np.zeros((len(patches), 2))
    if min(image.shape) < len(_STEPS):
        return pixels, slopes
    windows = sliding_window_view(image, (len(_STEPS), len(_STEPS)))
    for n, (patch, warp) in enumerate(zip(patches, warps, strict=True)):
        places = _places(nears_px[n], fars_px[n], image.shape)
        tried, kernels = _kernels(patch, warp)
        if not (len(places) and len(tried)):
            continue
        columns, rows = (places - REACH_PX).T
        seen = windows[rows, columns].reshape(len(places), -1)
        scores = seen @ kernels.T / np.sqrt(seen**2 @ _WEIGHTS + np.finfo(np.float32).tiny)[:, None]
        best = scores.max(axis=1)
        place = int(best.argmax())
        is_rival = np.linalg.norm(places - places[place], axis=1) > RIVAL_PX
        if best[is_rival].max(initial=0.0) < RIVAL_SHARE * best[place]:
            pixels[n], slopes[n] = places[place], tried[scores[place].argmax()]
    return pixels, slopes


def _places(near_px: Array, far_px: Array, shape: tuple[int, ...]) -> Array:
    """(M, 2) int: the whole pixels on and beside a segment, at which a patch fits in the image."""
    x, y = along = far_px - near_px
    length_px = max(float(np.hypot(x, y)), 1.0)
    count = min(int(length_px) + 2, sum(shape))
    line = near_px + np.linspace(0, 1, count)[:, None] * along
    beside = np.outer(ACROSS_PX, [-y, x]) / length_px
    places: Array = np.rint(line[:, None] + beside).reshape(-1, 2).astype(int)
    fits = np.all((places >= REACH_PX) & (places < np.array(shape[::-1]) - REACH_PX), axis=1)
    inside: Array = places[fits]
    return inside


def _kernels(patch: Array, warp: Array) -> tuple[Array, Array]:
    """Slopes (K, 2), and for each w P / sqrt(sum w P^2) on the new image's pixels (K, side^2)."""
    flat, by_depth = warp[:, _IMAGE_AXES], warp[:, _DEPTH]
    u, v = lean = np.linalg.solve(flat, by_depth)
    slopes = _TRIED @ np.array([[u, v], [-v, u]]) / max(float(np.hypot(u, v)), 1e-9)
    slopes = slopes[1 + slopes @ lean > MIN_STRETCH]
    # The inverse of flat + by_depth slope^T takes the image's offsets to the patch's.
    inverses = np.linalg.inv(flat + by_depth[:, None] * slopes[:, None, :])
    x, y = (inverses @ _OFFSETS.T + len(patch) // 2).astype(np.float32).transpose(1, 0, 2)
    warped = cv2.remap(patch, x.copy(), y.copy(), cv2.INTER_LINEAR)
    sizes = np.sqrt(warped**2 @ _WEIGHTS + np.finfo(np.float32).tiny)
    return slopes, warped * _WEIGHTS / sizes[:, None]
