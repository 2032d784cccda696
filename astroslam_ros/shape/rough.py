"""The rough shape: depth maps and outlines, fused in a grid. It settles the body's form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.shape.fusion import fuse
from astroslam_ros.shape.limbs import Outline, find_outline, measure_limb
from astroslam_ros.shape.matching import NOTHING_MATCHED
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.selection import choose_partners, choose_views
from astroslam_ros.shape.solid import solid_surface
from astroslam_ros.shape.sweep import DepthMap, confirmed, sweep
from astroslam_ros.shape.views import View
from astroslam_ros.shape.voxels import grid_around
from astroslam_ros.shape.work import Work

MAX_MAPS, PARTNERS = 40, 3
"""So many views get a depth map, each from so many of all the views."""
MAX_OUTLINES = 48
MIN_DEPTHS = 200
LIMB_REACH_RADII = 0.2
"""An outline that is farther from the mesh's belongs to something else."""
RELAX_ROUNDS = 2


@dataclass(frozen=True)
class Pass:
    """Lengths are in radii of the body."""

    name: str
    pixel: float
    voxel: float
    reach: tuple[float, float]
    """How far before and behind the last surface the ground is looked for."""
    room: float
    """Around the last surface, for ground that was not seen."""


PASSES = (
    Pass("Finding the form", pixel=1 / 50, voxel=1 / 20, reach=(0.3, 0.9), room=1.0),
    Pass("Measuring depths", pixel=1 / 100, voxel=1 / 50, reach=(0.12, 0.15), room=0.25),
)
MIN_VOXEL_PX = 1.5


def rough_shape(
    views: Sequence[View], landmarks_G: Array, radius_m: float, pixel_m: float, work: Work
) -> Mesh:
    """Start from the landmarks' hull, and improve on it in each of the ``PASSES``."""
    mesh = Mesh.hull_of(landmarks_G, radius_m / 8)
    for step in PASSES:
        small = [view.coarsened(step.pixel * radius_m) for view in views]
        before, behind = step.reach
        maps = _depth_maps(small, mesh, (before * radius_m, behind * radius_m), step.name, work)
        points_G = np.vstack([each.view.points_G(each.depth_m) for each in maps])
        if len(points_G) < MIN_DEPTHS:
            raise InputError(NOTHING_MATCHED)
        voxel_m = max(step.voxel * radius_m, MIN_VOXEL_PX * pixel_m)
        grid = grid_around(np.vstack([points_G, mesh.vertices_G]), step.room * radius_m, voxel_m)
        outlines = _outlines(small, mesh, landmarks_G, work)
        evidence = fuse(grid, maps, outlines)
        evidence = evidence.with_points(grid, landmarks_G, np.zeros_like(landmarks_G))
        if step is PASSES[0]:  # the hull is too rough to be compared with limbs
            mesh = solid_surface(grid, evidence, radius_m).relaxed(RELAX_ROUNDS)
        limbs_G = _limb_points(outlines, mesh, LIMB_REACH_RADII * radius_m)
        evidence = evidence.with_points(grid, *limbs_G)
        mesh = solid_surface(grid, evidence, radius_m).relaxed(RELAX_ROUNDS)
    return mesh


def _outlines(views: Sequence[View], mesh: Mesh, landmarks_G: Array, work: Work) -> list[Outline]:
    size_m = float(np.linalg.norm(np.ptp(mesh.vertices_G, axis=0)))
    chosen = [views[index] for index in choose_views(views, mesh, MAX_OUTLINES)]
    find = partial(find_outline, mesh=mesh, landmarks_G=landmarks_G, size_m=size_m)
    return [outline for outline in work.each("Finding limbs", find, chosen) if outline]


def _depth_maps(
    views: Sequence[View], mesh: Mesh, reach_m: tuple[float, float], stage: str, work: Work
) -> list[DepthMap]:
    partners = choose_partners(views, mesh, PARTNERS)
    chosen = choose_views(views, mesh, MAX_MAPS)

    def measure(index: int) -> DepthMap:
        return sweep(views[index], [views[other] for other in partners[index]], mesh, reach_m)

    maps = list(work.each(stage, measure, chosen))
    return list(work.each("Checking depths", lambda each: confirmed(each, maps), maps))


def _limb_points(outlines: Sequence[Outline], mesh: Mesh, reach_m: float) -> tuple[Array, Array]:
    """Points (N, 3) where lines of sight graze the body, and its normals (N, 3) there.

    They are only for where the mesh falls short. Where it is too large, the sky cuts it back, and
    the ground that makes the limb may lie anywhere along the line of sight.
    """
    limbs = [measure_limb(outline, mesh, reach_m) for outline in outlines]
    vertices = np.concatenate([np.empty(0, int), *(limb.vertices for limb in limbs)])
    offsets_m = np.concatenate([np.empty(0), *(limb.offsets_m for limb in limbs)])
    vertices, offsets_m = vertices[offsets_m > 0], offsets_m[offsets_m > 0]
    normals_G = mesh.normals_G[vertices]
    return mesh.vertices_G[vertices] + offsets_m[:, None] * normals_G, normals_G
