"""The smoothest solid that fits the evidence, and its surface.

The solid is where a field f, the height above the ground, is negative. So it may have any form,
with necks and overhangs, and its surface is always closed. With the guess e of ``guess``, and the
evidence's heights d, weights w and floors b, the field minimises, over the voxels,

    w (f - d)^2 + max(b - f, 0)^2 + STIFFNESS ((Lap (f - e))^2 + |grad (f - e)|^2 / L^2).

Across a gap the ground thus goes on as it was heading, and after a length L follows the guess.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg
from skimage.measure import marching_cubes

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.shape.fusion import Evidence
from astroslam_ros.shape.guess import NO_SOLID, guess_heights
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.voxels import HALVINGS, Grid, doubled, halved, laplacian

STIFFNESS = 0.1
MEMORY_RADII = 1.0
"""L, in the body's radii."""
FLOOR_ROUNDS, STEPS = 3, 10
"""Each round finds anew which voxels press on their floor, and takes so many steps. Coarser grids
come first, with three times the steps each, since the field spreads across gaps sooner there."""
MIN_PIECE_SHARE = 0.1
"""Of the largest. A smaller loose piece is a false match; a larger one, a lobe with a dark neck."""
CLEARANCE = 0.01
"""Keeps the field off zero at the voxels, where marching cubes would make faces of no area."""


def solid_surface(grid: Grid, evidence: Evidence, radius_m: float) -> Mesh:
    """The surface of the solid, without cavities and loose crumbs."""
    prior = guess_heights(evidence, radius_m / grid.voxel_m)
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


def _solve(evidence: Evidence, stiffness: float, tension: float, halvings: int) -> Array:
    """f - e, from evidence that is relative to e. ``tension`` is 1 / L^2, in voxels."""
    shape = evidence.height.shape
    field = np.zeros(shape, np.float32)
    if halvings:
        # With voxels twice as large, the Laplacian's numbers grow fourfold.
        coarse = _solve(_coarser(evidence), stiffness / 4, 4 * tension, halvings - 1)
        field = doubled(coarse)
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
        bent = laplacian(laplacian(values) - np.float32(tension) * values)
        return np.ravel(weight * values + np.float32(stiffness) * bent)

    diagonal = np.ravel(weight + np.float32(stiffness * (42 + 6 * tension)))  # 42 = 6^2 + 6
    square = (field.size, field.size)
    system = LinearOperator(square, apply, dtype=np.float32)
    jacobi = LinearOperator(square, lambda flat: flat / diagonal, dtype=np.float32)
    solution, _ = cg(system, target.ravel(), field.ravel(), maxiter=steps, M=jacobi, atol=0.0)
    return np.asarray(solution, np.float32).reshape(field.shape)


def _coarser(evidence: Evidence) -> Evidence:
    """On a grid whose voxels are blocks of eight."""
    weight = halved(evidence.weight)
    total = halved(evidence.weight * evidence.height)
    height = total / np.maximum(weight, np.finfo(np.float32).tiny)
    return Evidence(height, weight, halved(evidence.floor))
