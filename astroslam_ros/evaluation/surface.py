"""The true shape, and the nearest point of it to any other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from trimesh.triangles import closest_point

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError

_PAIRS_AT_ONCE = 200_000
"""Of points and triangles. It bounds the memory when a map has diverged into the body."""


class Surface:
    """A triangle mesh in G."""

    def __init__(self, vertices_G: Array, faces: Array) -> None:
        self.vertices_G = np.asarray(vertices_G, dtype=float)
        self.faces = np.asarray(faces, dtype=np.int64).reshape(-1, 3)
        in_range = np.all((self.faces >= 0) & (self.faces < len(self.vertices_G)))
        if not in_range or not np.isfinite(self.vertices_G).all():
            raise InputError("the true shape has a vertex that is missing or not finite")
        triangles_G = self.vertices_G[self.faces]
        triangles_G = triangles_G[np.linalg.norm(_area_vectors(triangles_G), axis=1) > 0]
        if not len(triangles_G):
            raise InputError("the true shape has no triangles")
        self.radius_m = _mean_radius_m(triangles_G)
        # trimesh's tolerances are absolute, so the search works in lengths of a typical edge.
        self._unit_m = np.median(np.linalg.norm(triangles_G[:, 0] - triangles_G[:, 1], axis=1))
        self._triangles = triangles_G / self._unit_m
        self._centres = self._triangles.mean(axis=1)
        self._reach = np.linalg.norm(self._triangles - self._centres[:, None], axis=2).max(axis=1)
        self._tree = KDTree(self._centres)

    def nearest(self, points_G: Array) -> Array:
        """The nearest points of the surface, exactly: on a face, an edge or a vertex."""
        points = points_G / self._unit_m
        _, guess = self._tree.query(points)
        nearest: Array = closest_point(self._triangles[guess], points)
        # A nearer triangle has its centre within this bound plus its own reach.
        bounds = np.linalg.norm(nearest - points, axis=1)
        counts = self._tree.query_ball_point(points, bounds + self._reach.max(), return_length=True)
        batches = np.cumsum(counts) // _PAIRS_AT_ONCE
        for rows in np.split(np.arange(len(points)), np.flatnonzero(np.diff(batches)) + 1):
            nearest[rows] = self._nearest_within(points[rows], bounds[rows] * (1 + 1e-9) + 1e-9)
        return np.asarray(nearest * self._unit_m)

    def distances_m(self, points_G: Array) -> Array:
        """How far each point is from the surface, on either side."""
        return np.asarray(np.linalg.norm(points_G - self.nearest(points_G), axis=1))

    def _nearest_within(self, points: Array, bounds: Array) -> Array:
        found = self._tree.query_ball_point(points, bounds + self._reach.max(), return_sorted=False)
        owners = np.repeat(np.arange(len(points)), [len(faces) for faces in found])
        faces = np.concatenate(list(found))
        gaps = np.linalg.norm(points[owners] - self._centres[faces], axis=1) - self._reach[faces]
        possible = gaps <= bounds[owners]
        owners, faces = owners[possible], faces[possible]
        candidates = closest_point(self._triangles[faces], points[owners])
        order = np.lexsort((np.linalg.norm(candidates - points[owners], axis=1), owners))
        return np.asarray(candidates[order[np.searchsorted(owners, np.arange(len(points)))]])


def _area_vectors(triangles: Array) -> Array:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def _mean_radius_m(triangles_G: Array) -> float:
    """That of the sphere of equal volume. An open mesh has none: its mean distance from G."""
    area_vectors = _area_vectors(triangles_G)
    areas, centres_G = np.linalg.norm(area_vectors, axis=1), triangles_G.mean(axis=1)
    mean_distance_m = float(np.average(np.linalg.norm(centres_G, axis=1), weights=areas))
    if np.linalg.norm(area_vectors.sum(axis=0)) > 1e-4 * areas.sum():
        return mean_distance_m
    return float(np.cbrt(abs(np.sum(area_vectors * centres_G)) / (4 * np.pi))) or mean_distance_m
