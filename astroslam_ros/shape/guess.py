"""A first guess at each voxel's height above the ground. It decides where nothing was seen."""

from __future__ import annotations

import numpy as np
import trimesh
from scipy import ndimage

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.shape.fusion import Evidence
from astroslam_ros.shape.voxels import doubled, halved

NO_SOLID = "too little ground was seen to enclose a solid"
MIN_WEIGHT = 0.2
HULL_SUBDIVISIONS, HULL_PERCENTILE, HULL_POINTS = 2, 99.9, 20_000
"""The hull has faces in fixed directions, and leaves a few stray points beyond each."""
LEAST_THICKNESS = 0.8
"""Of the body's width. Few small bodies are much flatter, and so none is guessed to be."""
ROUNDING_RADII = 0.15
"""The blur that takes the edges off the guess."""


def guess_heights(evidence: Evidence, radius_voxels: float) -> Array:
    """In voxels, above the convex hull of the ground that was seen, less what is known empty."""
    heights = np.maximum(_above_hull(evidence), _into_empty_space(evidence))
    return doubled(
        ndimage.gaussian_filter(heights, ROUNDING_RADII * radius_voxels / 2, mode="nearest")
    )


def _above_hull(evidence: Evidence) -> Array:
    """On the halved grid: the largest of n . x - (the reach along n), over directions n."""
    ground = np.argwhere((evidence.weight > MIN_WEIGHT) & (np.abs(evidence.height) < 0.5))
    if len(ground) <= ground.shape[1]:
        raise InputError(NO_SOLID)
    ground = ground[:: len(ground) // HULL_POINTS + 1]
    directions = trimesh.creation.icosphere(HULL_SUBDIVISIONS).vertices
    centre, radius = _ball_under(ground)
    reaches = np.percentile(ground @ directions.T, HULL_PERCENTILE, axis=0)
    reaches = np.maximum(reaches, directions @ centre + radius)
    # For speed, at the middles of blocks of four voxels a side.
    blocks = np.moveaxis(np.indices([side // 4 for side in evidence.height.shape]), 0, -1)
    heights = np.max((4 * blocks + 1.5) @ directions.T - reaches, axis=-1)
    return doubled(heights.astype(np.float32))


def _ball_under(ground: Array) -> tuple[Array, float]:
    """The centre and radius of a ball that gives depth to points (N, 3) seen from one side.

    Such points form a dome, whose axis is the one along which they spread least. The ball hangs
    from its top. If all sides were seen, it lies within their hull and changes nothing.
    """
    middle = ground.mean(axis=0)
    _, axes = np.linalg.eigh(np.cov(ground.T))
    axis, *_ = axes.T
    along, across, lengthwise = ((ground - middle) @ axes).T
    if along @ (across**2 + lengthwise**2) > 0:  # a dome is highest near its axis
        axis, along = -axis, -along
    width = np.ptp(np.percentile(across, [100 - HULL_PERCENTILE, HULL_PERCENTILE]))
    radius = LEAST_THICKNESS * float(width) / 2
    return middle + (np.percentile(along, HULL_PERCENTILE) - radius) * axis, radius


def _into_empty_space(evidence: Evidence) -> Array:
    """On the halved grid: how many whole voxels into the empty space. Negative outside it."""
    known = (evidence.floor > 0) | ((evidence.height > 0) & (evidence.weight > MIN_WEIGHT))
    empty = halved(known.astype(np.float32)) > 0.5
    if not empty.any():
        return np.full(empty.shape, -np.inf, np.float32)
    inside, outside = (ndimage.distance_transform_edt(each) for each in (empty, ~empty))
    return np.where(empty, 2 * inside - 1, 1 - 2 * outside).astype(np.float32)
