"""A closed triangle mesh, and the few things that the reconstruction does with one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import trimesh
from scipy import sparse

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.raster import Raster, rasterize
from astroslam_ros.shape.views import View, look_up

DEPTH_SLACK_PX = 4.0
"""A vertex this far behind the z-buffer still shows: on a slope, a pixel spans many depths."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """N vertices in metres, and M faces that are counter-clockwise from outside."""

    vertices_G: Array
    faces: Array

    @staticmethod
    def hull_of(points_G: Array, edge_m: float) -> Mesh:
        """The convex hull, with no longer edges than these. Its faces need not share vertices."""
        hull = trimesh.convex.convex_hull(points_G / edge_m)
        vertices, faces, *_ = trimesh.remesh.subdivide_to_size(hull.vertices, hull.faces, 1.0)
        return Mesh(vertices * edge_m, faces)

    @cached_property
    def corners(self) -> sparse.csr_matrix:
        """(N, M): a third where a vertex is a corner of a face. It shares faces' sums out."""
        owners = np.repeat(np.arange(len(self.faces)), 3)
        shape = (len(self.vertices_G), len(self.faces))
        return sparse.csr_matrix((np.full(len(owners), 1 / 3), (self.faces.ravel(), owners)), shape)

    @cached_property
    def area_vectors_G(self) -> Array:
        """(M, 3), square metres: each face's outward normal times its area."""
        a, b, c = self.vertices_G[self.faces.T]
        return np.asarray(np.cross(b - a, c - a) / 2)

    @cached_property
    def normals_G(self) -> Array:
        """(N, 3): outward unit vectors."""
        return unit_rows(self.corners @ self.area_vectors_G)

    @cached_property
    def spacing_m(self) -> float:
        """The side of a square with the mean area of one vertex."""
        area_m2 = np.linalg.norm(self.area_vectors_G, axis=1).sum()
        return float(np.sqrt(area_m2 / len(self.vertices_G)))

    @cached_property
    def neighbour_mean(self) -> sparse.csr_matrix:
        """(N, N): takes the mean over each vertex's neighbours."""
        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        count = len(self.vertices_G)
        shares = 1 / np.bincount(starts, minlength=count)[starts]
        return sparse.csr_matrix((shares, (starts, ends)), (count, count))

    @cached_property
    def _blur(self) -> sparse.csr_matrix:
        return ((sparse.identity(len(self.vertices_G)) + 2 * self.neighbour_mean) / 3).tocsr()

    def slope_along(self, tangents_G: Array) -> sparse.csr_matrix:
        """(N, N): takes heights at the vertices to their slope along a unit vector (N, 3) at each.

        By Green's theorem, the gradient over the faces around a vertex, times their area, is the
        sum over the far edge of each face of its mean height times its outward normal and length.
        """
        centres = self.faces.ravel()
        starts, ends = (np.roll(self.faces, -n, axis=1).ravel() for n in (1, 2))
        across_G = np.cross(self.normals_G, tangents_G)[centres]
        outward_m = np.einsum("ij,ij->i", self.vertices_G[ends] - self.vertices_G[starts], across_G)
        areas_m2 = 3 * np.linalg.norm(self.corners @ self.area_vectors_G, axis=1)
        shares = np.tile(outward_m / 2 / np.maximum(areas_m2, self.spacing_m**2)[centres], 2)
        places = np.tile(centres, 2), np.concatenate([starts, ends])
        return sparse.csr_matrix((shares, places), (len(tangents_G), len(tangents_G)))

    def spread(self, values: Array, rounds: int) -> Array:
        """Values (N, ...) blurred over the surface, about the root of ``rounds`` edges far."""
        for _ in range(rounds):
            values = self._blur @ values
        return values

    def relaxed(self, rounds: int) -> Mesh:
        """With more even triangles. The second blur gives back what the first one shrinks."""
        blurred_G = self.spread(self.vertices_G, rounds)
        return Mesh(blurred_G + self.spread(self.vertices_G - blurred_G, rounds), self.faces)

    def subdivided(self) -> Mesh:
        """With each face cut into four."""
        vertices_G, faces, *_ = trimesh.remesh.subdivide(self.vertices_G, self.faces)
        return Mesh(vertices_G, faces)

    def drawn(self, view: View) -> Raster:
        """As a view's camera would see it."""
        return rasterize(self.vertices_G, self.faces, view.pose, view.camera, fronts_only=True)

    def facing(self, view: View) -> Array:
        """(N,): the cosine between each vertex's normal and its line to the camera."""
        cosines = np.empty(len(self.vertices_G), np.float32)
        _cosines(np.ascontiguousarray(self.vertices_G), self.normals_G, view.position_G, cosines)
        return cosines

    def shows(self, view: View) -> Array:
        """(N,) bool: whether each vertex is in view, faces the camera, and is not hidden."""
        pixels, depths_m = view.project(self.vertices_G)
        behind_m = depths_m - look_up(self.drawn(view).depth_m, pixels)
        return np.asarray((behind_m < DEPTH_SLACK_PX * view.pixel_m) & (self.facing(view) > 0))


def unit_rows(vectors: Array) -> Array:
    """Vectors (N, 3) at length 1. Unlike ``rotations.unit``, it keeps float32 and zero vectors."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    units: Array = vectors / np.maximum(lengths, np.finfo(lengths.dtype).tiny)[:, None]
    return units


@compiled(nogil=True, error_model="numpy")
def _cosines(points_G: Array, normals_G: Array, camera_G: Array, cosines: Array) -> None:
    for n in range(len(points_G)):
        along, square = 0.0, 0.0
        for axis in range(3):
            toward = camera_G[axis] - points_G[n, axis]
            along += toward * normals_G[n, axis]
            square += toward * toward
        cosines[n] = along / np.sqrt(square)
