"""The smoothest solid that fits the evidence, and its surface.

The solid is where a field f, the height above the ground, is negative. So it may have any form,
with necks and overhangs, and its surface is always closed. A first guess e is the height above the
convex hull of the ground that was seen, with what is known to be empty cut out of it. With the
evidence's heights d, weights w and floors b, the field minimises, over the voxels,

    w (f - d)^2 + max(b - f, 0)^2 + STIFFNESS ((Lap (f - e))^2 + |grad (f - e)|^2 / L^2).

Across a gap the ground thus goes on as it was heading, and after a length L follows the guess.
"""

from __future__ import annotations

import numpy as np
import trimesh
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg
from skimage.measure import marching_cubes

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.errors import InputError
from astroslam_ros.shape.fusion import Evidence, Grid
from astroslam_ros.shape.mesh import Mesh

STIFFNESS = 0.1
MEMORY_RADII = 1.0
"""L, in the body's radii."""
ROUNDING_RADII = 0.15
"""The blur of e, which takes the edges off the hull."""
MIN_GROUND_WEIGHT = 0.2
HULL_SUBDIVISIONS, HULL_PERCENTILE, HULL_POINTS = 2, 99.9, 20_000
"""The hull has faces in fixed directions, and leaves a few stray points beyond each."""
HALVINGS = 3
"""The field is first found on coarser grids, on which it spreads across gaps in fewer steps."""
FLOOR_ROUNDS, STEPS = 3, 10
"""On the finest grid. Each coarser one takes three times the steps."""
MAX_VOXELS = 2_500_000
MIN_PIECE_SHARE = 0.1
"""Of the largest. A smaller loose piece is a false match; a larger one, a lobe with a dark neck."""
CLEARANCE = 0.01
"""Keeps the field off zero at the voxels, where marching cubes would make faces of no area."""
NO_SOLID = "too little ground was seen to enclose a solid"


def grid_around(points_G: Array, margin_m: float, voxel_m: float) -> Grid:
    """A grid with room around points (N, 3). Its voxels grow if there would be too many."""
    low_G = np.percentile(points_G, 100 - HULL_PERCENTILE, axis=0) - margin_m
    high_G = np.percentile(points_G, HULL_PERCENTILE, axis=0) + margin_m
    voxel_m = max(voxel_m, float(np.cbrt(np.prod(high_G - low_G) / MAX_VOXELS)))
    block = 2**HALVINGS
    shape = block * np.ceil((high_G - low_G) / voxel_m / block).astype(int)
    return Grid((low_G + high_G - voxel_m * (shape - 1)) / 2, voxel_m, tuple(shape.tolist()))


def solid_surface(grid: Grid, evidence: Evidence, radius_m: float) -> Mesh:
    """The surface of the solid, without cavities and loose crumbs."""
    prior = np.maximum(_above_hull(evidence), _into_empty_space(evidence))
    prior = ndimage.gaussian_filter(prior, ROUNDING_RADII * radius_m / grid.voxel_m, mode="nearest")
    tension = (grid.voxel_m / (MEMORY_RADII * radius_m)) ** 2
    relative = Evidence(evidence.height - prior, evidence.weight, evidence.floor - prior)
    field = np.pad(prior + _solve(relative, STIFFNESS, tension, HALVINGS), 1, constant_values=1)

    pieces, count = ndimage.label(field < 0)
    if not count:
        raise InputError(NO_SOLID)
    _, *sizes = np.bincount(pieces.ravel())
    kept = np.array([False, *(np.array(sizes) >= MIN_PIECE_SHARE * max(sizes))])[pieces]
    spaces, _ = ndimage.label(~kept)
    outside = spaces == spaces.flat[0]
    field = np.maximum(np.abs(field), CLEARANCE) * np.where(outside, 1, -1)
    vertices, faces, *_ = marching_cubes(field, 0.0)
    return Mesh(grid.corner_G + grid.voxel_m * (vertices.astype(float) - 1), faces.astype(np.int64))


def _above_hull(evidence: Evidence) -> Array:
    """e = the largest of n . x - (the ground's reach along n), over directions n, in voxels."""
    ground = np.argwhere((evidence.weight > MIN_GROUND_WEIGHT) & (np.abs(evidence.height) < 0.5))
    if not len(ground):
        raise InputError(NO_SOLID)
    directions = trimesh.creation.icosphere(HULL_SUBDIVISIONS).vertices
    sample = ground[:: len(ground) // HULL_POINTS + 1]
    reaches = np.percentile(sample @ directions.T, HULL_PERCENTILE, axis=0)
    # On blocks of four voxels a side.
    blocks = np.moveaxis(np.indices(np.array(evidence.height.shape) // 4), 0, -1)
    heights = np.max((4 * blocks + 1.5) @ directions.T - reaches, axis=-1)
    return _doubled(_doubled(heights.astype(np.float32)))


def _into_empty_space(evidence: Evidence) -> Array:
    """How many voxels each is inside the space that is known to be empty. Negative outside it."""
    known = (evidence.floor > 0) | ((evidence.height > 0) & (evidence.weight > MIN_GROUND_WEIGHT))
    empty = _block_means(known.astype(np.float32)) > 0.5
    if not empty.any():
        return np.full(known.shape, -np.inf, np.float32)
    inside, outside = (ndimage.distance_transform_edt(each) for each in (empty, ~empty))
    return _doubled(np.where(empty, 2 * inside - 1, 1 - 2 * outside).astype(np.float32))


def _solve(evidence: Evidence, stiffness: float, tension: float, halvings: int) -> Array:
    """f - e, from evidence that is relative to e. ``tension`` is 1 / L^2, in voxels."""
    shape = evidence.height.shape
    field = np.zeros(shape, np.float32)
    if halvings:
        # With voxels twice as large, the Laplacian's numbers grow fourfold.
        coarse = _solve(_halved(evidence), stiffness / 4, 4 * tension, halvings - 1)
        field = _doubled(coarse)
    for _ in range(FLOOR_ROUNDS):
        pressed = (field < evidence.floor) * (1 - evidence.weight)
        weight = evidence.weight + pressed
        target = evidence.weight * evidence.height + pressed * np.maximum(evidence.floor, field)
        steps = STEPS * 3 ** (HALVINGS - halvings)
        field = _descend(field, weight, target, stiffness, tension, steps)
    return field


def _descend(
    field: Array, weight: Array, target: Array, stiffness: float, tension: float, steps: int
) -> Array:
    """Steps of conjugate gradients on (weight + stiffness (Lap^2 - tension Lap)) f = target."""

    def apply(flat: Array) -> Array:
        values = np.asarray(flat, np.float32).reshape(field.shape)
        bent = _laplacian(_laplacian(values) - np.float32(tension) * values)
        return np.ravel(weight * values + np.float32(stiffness) * bent)

    diagonal = np.ravel(weight + np.float32(stiffness * (42 + 6 * tension)))  # 42 = 6^2 + 6
    square = (field.size, field.size)
    system = LinearOperator(square, apply, dtype=np.float32)
    jacobi = LinearOperator(square, lambda flat: flat / diagonal, dtype=np.float32)
    solution, _ = cg(system, target.ravel(), field.ravel(), maxiter=steps, M=jacobi, atol=0.0)
    return np.asarray(solution, np.float32).reshape(field.shape)


def _halved(evidence: Evidence) -> Evidence:
    """On a grid whose voxels are blocks of eight."""
    weight = _block_means(evidence.weight)
    total = _block_means(evidence.weight * evidence.height)
    height = total / np.maximum(weight, np.finfo(np.float32).tiny)
    return Evidence(height, weight, _block_means(evidence.floor))


def _block_means(values: Array) -> Array:
    return np.asarray(sum(values[i::2, j::2, k::2] for i, j, k in np.ndindex(2, 2, 2)) / 8)


def _doubled(field: Array) -> Array:
    """On a grid twice as fine. A blur of the blocks interpolates them, quadratically."""
    for axis in range(field.ndim):
        field = np.repeat(field, 2, axis)
        field = ndimage.correlate1d(field, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="nearest")
    return field


def _laplacian(field: Array) -> Array:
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
