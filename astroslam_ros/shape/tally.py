"""Adds up what the views matched, and judges from that how well each vertex is known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from astroslam_ros.core.arrays import Array
from astroslam_ros.shape.matching import Match
from astroslam_ros.shape.mesh import Mesh

MIN_VIEWS = 3
"""Two images can match by chance."""
POOLING_ROUNDS = 2
"""A cell holds few pixels, so its scatter is pooled with that of the cells around it."""
FLOOR_PX, FLOOR_SPACINGS, FEW_VIEWS, GAP_SLOPE = 0.2, 0.1, 25, 0.35
"""Of ``sigma_m``. With these, about two errors in three are within it on seven known bodies."""


class Tally:
    """One round's sums, for each of a mesh's faces, and for each cell.

    A cell is the ground around one vertex of the rough mesh.
    """

    def __init__(self, rough: Mesh, face_cells: Array, view_count: int) -> None:
        self._rough, self._face_cells = rough, face_cells
        self.information, self.pull = np.zeros((2, len(face_cells)))
        """By face: the sums of ``Match``."""
        self._moments = np.zeros((4, len(rough.vertices_G)))
        """By cell, with a view's information w, height h and pixel p: w, w h^2, w p and w^2."""
        self._matched = np.zeros((view_count, len(rough.vertices_G)), bool)

    def add(self, found: Match, pixel_m: float, index: int, partners: Sequence[int]) -> None:
        """Count in the match of the view ``index``."""
        self.information += np.bincount(found.faces, found.information, len(self._face_cells))
        self.pull += np.bincount(found.faces, found.pull, len(self._face_cells))
        cell, count = self._face_cells[found.faces], len(self._rough.vertices_G)
        w, wh = (np.bincount(cell, each, count) for each in (found.information, found.pull))
        self._moments += np.array(
            [w, wh**2 / np.maximum(w, np.finfo(float).tiny), w * pixel_m, w**2]
        )
        pixels = np.bincount(cell, minlength=count)
        for partner, good in zip(partners, found.matched, strict=True):
            self._matched[[index, partner]] |= 2 * np.bincount(cell[good], minlength=count) > pixels

    def views(self) -> Array:
        """For each cell, in how many images it matched. 0 if they are too few to trust."""
        counts = self._matched.sum(axis=0)
        # A cell may be too small to hold a pixel, so it has the count of those around it.
        counts = np.rint(self._rough.spread(counts, 1)).astype(int)
        return np.where(counts >= MIN_VIEWS, counts, 0)

    def sigma_m(self, spacing_m: float) -> Array:
        """For each cell, the error of a mesh whose vertices are ``spacing_m`` apart.

        Where n views matched, with pixels of size p, and their mean height has the variance s^2,

            sigma^2 = s^2 + ((FLOOR_PX p)^2 + (FLOOR_SPACINGS spacing)^2) (1 + FEW_VIEWS / n).

        The floor is what all views get wrong alike, and the relief between vertices. Ground that
        few views match was seen at a slant or in long shadows. Elsewhere, sigma is that of the
        nearest matched ground, plus GAP_SLOPE times the distance to it.
        """
        counts = self.views()
        matched = counts > 0
        w, whh, wp, ww = self._rough.spread(self._moments.T, POOLING_ROUNDS)[matched].T
        scatter_m2 = whh / w * ww / w**2
        floor_m2 = (FLOOR_PX * wp / w) ** 2 + (FLOOR_SPACINGS * spacing_m) ** 2
        sigma_m = np.sqrt(scatter_m2 + floor_m2 * (1 + FEW_VIEWS / counts[matched]))
        gaps_m, nearest = KDTree(self._rough.vertices_G[matched]).query(self._rough.vertices_G)
        return np.asarray(sigma_m[nearest] + GAP_SLOPE * gaps_m)
