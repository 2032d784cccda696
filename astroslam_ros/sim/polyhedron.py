"""The exact gravity of a polyhedron of constant density, after Werner and Scheeres (1997).

Gauss's theorem turns the integral over the volume into one over each face f. With r_1, r_2 and r_3
from the field point to the face's corners, and n its outward normal:

    h = n . r_1                            the field point's depth under the face's plane
    w = the solid angle of the face, with the sign of h
    L_e = ln((|r_i| + |r_j| + l_e) / (|r_i| + |r_j| - l_e))     for the edge e from i to j, l_e long
    I = integral of dS / |r| = sum over e of (m_e . r_i) L_e - h w

where m_e is the edge's outward normal in the face's plane. For a GM of 1 and a volume V,

    potential = sum of h I / (2 V),    acceleration = -sum of n I / V,

inside the body as well as outside. The solid angles add up to 4 pi inside, and to 0 outside.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

ON_EDGE = 1e-15
"""In edge lengths. On an edge L_e is infinite, but its product with m_e . r_i goes to zero."""


class Polyhedron:
    """A closed surface: (V, 3) vertices in metres, and (F, 3) faces that are wound outward."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        corners = vertices[faces]
        edges = np.roll(corners, -1, axis=1) - corners
        twice_areas = np.cross(edges[:, 0], edges[:, 1])
        kept = twice_areas.any(axis=1)
        self._volume_m3 = float(np.sum(corners[:, 0] * twice_areas)) / 6
        self._vertices, self._faces = np.array(vertices, float), np.array(faces[kept], np.int64)
        self._normals = rotations.unit(twice_areas[kept])
        self._lengths = np.linalg.norm(edges[kept], axis=2)
        self._edge_normals = np.cross(edges[kept], self._normals[:, None])
        self._edge_normals /= self._lengths[..., None]
        self._reach_m = float(np.linalg.norm(vertices, axis=1).max())

    def potential(self, point: Array) -> float:
        """For a GM of 1, in 1/m. It is positive, and 1 / distance far away."""
        depths, _, integrals = self._face_terms(point)
        return float(depths @ integrals) / (2 * self._volume_m3)

    def acceleration(self, point: Array) -> Array:
        """(3,): the potential's gradient, in 1/m^2."""
        _, _, integrals = self._face_terms(point)
        acceleration: Array = -(integrals @ self._normals) / self._volume_m3
        return acceleration

    def contains(self, point: Array) -> bool:
        """Whether a point is inside."""
        if math.hypot(*point) > self._reach_m:
            return False
        _, solid_angles, _ = self._face_terms(point)
        return bool(solid_angles.sum() > 2 * math.pi)

    def _face_terms(self, point: Array) -> tuple[Array, Array, Array]:
        r = self._vertices - point
        distances = np.sqrt(np.einsum("ij,ij->i", r, r))
        return _face_terms(
            r, distances, self._faces, self._normals, self._edge_normals, self._lengths
        )


@compiled()
def _face_terms(
    r: Array, distances: Array, faces: Array, normals: Array, edge_normals: Array, lengths: Array
) -> tuple[Array, Array, Array]:
    """h, w and I of each face, from the (V, 3) vectors to the vertices and their (V,) lengths.

    The solid angle is Van Oosterom and Strackee's:
    tan(w / 2) = r_1 . (r_2 x r_3) / (|r_1| |r_2| |r_3| + sum over e of (r_i . r_j) |r_k|).
    """
    depths, angles, integrals = np.empty(len(faces)), np.empty(len(faces)), np.empty(len(faces))
    for f in range(len(faces)):
        depth, along_edges, twice_area, denominator = 0.0, 0.0, 0.0, 0.0
        for e in range(3):
            i, j, k = faces[f, e], faces[f, (e + 1) % 3], faces[f, (e + 2) % 3]
            depth, to_edge, r_i_dot_r_j = 0.0, 0.0, 0.0
            for axis in range(3):
                depth += normals[f, axis] * r[i, axis]
                to_edge += edge_normals[f, e, axis] * r[i, axis]
                r_i_dot_r_j += r[i, axis] * r[j, axis]
            length = lengths[f, e]
            detour = max(distances[i] + distances[j] - length, ON_EDGE * length)
            along_edges += to_edge * math.log1p(2 * length / detour)
            twice_area += to_edge * length
            denominator += (r_i_dot_r_j + distances[i] * distances[j] / 3) * distances[k]
        # The triple product is the depth times twice the area.
        depths[f], angles[f] = depth, 2 * math.atan2(depth * twice_area, denominator)
        integrals[f] = along_edges - depth * angles[f]
    return depths, angles, integrals
