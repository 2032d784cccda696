"""The size and the moments of the solid that a mesh encloses, and how far they may be off."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import trimesh

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.shape_model import ShapeModel

COMMON_SHARE = 0.5
"""Of a vertex's variance, the part that it shares with all others of its kind, seen or unseen.
It shares the rest with those on the same one of the body's twelve sides."""
UNSEEN_WIDENING = 2.0
"""Unseen ground is filled in smoothly, so it errs inward, and a whole lobe may be missing."""


def measures(
    vertices_G: Array, faces: Array, axes_G: Array, reference_radius_m: float
) -> dict[str, Array]:
    """By the keys of shape.json. ``axes_G`` (3, 3) has the directions of the extents as rows.

    With Q the mean of p p^T over the solid, for p from its centre, an ellipsoid's squared semi-axes
    are 5 times the eigenvalues of Q. The fully normalised field at the reference radius R has

        C20 = (2 Qzz - Qxx - Qyy) / (2 sqrt(5) R^2)
        C22 = sqrt(3 / 20) (Qxx - Qyy) / R^2,    S22 = sqrt(3 / 5) Qxy / R^2
    """
    area_m2, volume_m3, centre_G, Q = _moments(vertices_G, faces)
    radius_m = np.cbrt(3 * volume_m3 / (4 * math.pi))
    proportions = np.sqrt(np.abs(np.linalg.eigvalsh(Q)[::-1]))
    (xx, xy, _), (_, yy, _), (_, _, zz) = Q / reference_radius_m**2
    found = {
        "volume": volume_m3,
        "area": area_m2,
        "mean_radius": radius_m,
        "extents": np.ptp(vertices_G @ axes_G.T, axis=0),
        "ellipsoid": radius_m * proportions / np.cbrt(proportions.prod()),
        "center_of_figure": centre_G,
        "C20": (2 * zz - xx - yy) / (2 * math.sqrt(5)),
        "C22": math.sqrt(3 / 20) * (xx - yy),
        "S22": math.sqrt(3 / 5) * xy,
    }
    return {key: np.asarray(value) for key, value in found.items()}


def principal_axes(model: ShapeModel) -> Array:
    """(3, 3): as rows, from the longest to the shortest, and right-handed."""
    *_, Q = _moments(model.vertices_G, model.faces)
    short, _, long = (
        axis * np.sign(axis[np.argmax(np.abs(axis))]) for axis in np.linalg.eigh(Q)[1].T
    )
    return np.array([long, np.cross(short, long), short])


def seen_share(model: ShapeModel) -> float:
    """Of the area. Each vertex stands for a third of each of its faces."""
    areas_m2 = trimesh.triangles.area(model.vertices_G[model.faces])
    return float(np.average((model.views[model.faces] > 0).mean(axis=1), weights=areas_m2))


def ground_errors(model: ShapeModel, pose_sigma_m: float) -> Iterator[Array]:
    """Independent ways in which the ground may be wrong: (N, 3) moves, each of one sigma.

    Neighbouring vertices err together, so their errors do not average out: independent ones would
    give a volume a hundred times too sure. ``pose_sigma_m`` is what the poses' errors add to each.
    """
    mesh = trimesh.Trimesh(model.vertices_G, model.faces, process=False)
    sigmas_m = model.sigma_m * np.where(model.views > 0, 1.0, UNSEEN_WIDENING)
    moves_G = np.hypot(sigmas_m, pose_sigma_m)[:, None] * mesh.vertex_normals
    outward = (model.vertices_G - mesh.bounds.mean(axis=0)) / mesh.extents
    sides = np.argmax(outward @ trimesh.creation.icosahedron().vertices.T, axis=1)
    for kind in (model.views > 0, model.views == 0):
        if kind.any():
            yield math.sqrt(COMMON_SHARE) * moves_G * kind[:, None]
        for side in np.unique(sides[kind]):
            yield math.sqrt(1 - COMMON_SHARE) * moves_G * (kind & (sides == side))[:, None]


def _moments(vertices_G: Array, faces: Array) -> tuple[float, float, Array, Array]:
    """The area, the volume, the centre (3,) and Q (3, 3).

    A face a, b, c and the origin make a tetrahedron of the signed volume v = a . (b x c) / 6.
    With s = a + b + c, the integral of p over it is v s / 4, and that of p p^T is

        v (a a^T + b b^T + c c^T + s s^T) / 20
    """
    a, b, c = vertices_G[faces.T]
    twice_areas = np.cross(b - a, c - a)
    volumes, s = np.einsum("ij,ij->i", a, twice_areas) / 6, a + b + c
    volume_m3 = float(volumes.sum())
    centre_G = volumes @ s / (4 * volume_m3)
    second = sum((p.T * volumes) @ p for p in (a, b, c, s)) / (20 * volume_m3)
    area_m2 = float(np.sqrt(np.einsum("ij,ij->i", twice_areas, twice_areas)).sum()) / 2
    return area_m2, volume_m3, centre_G, second - np.outer(centre_G, centre_G)
