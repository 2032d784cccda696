"""A mesh as a solid of uniform density: closed, wound outward, on its own axes, and coarsened."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from trimesh import Trimesh

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError

FLAT = 1e-9
"""A volume this small, against the area to the power of 1.5, is only rounding."""
FACES_PER_CELL = 2.8
"""About how many triangles are left for each cell's area of surface, when a grid merges them."""


def closed(mesh: Trimesh, path: Path) -> Trimesh:
    """The mesh of a file with every face turned outward, or an InputError if it has no inside."""
    mesh = Trimesh(mesh.vertices, _without_collapsed(mesh.faces), process=False)
    _, faces_at_edge = np.unique(mesh.edges_unique_inverse, return_counts=True)
    if unpaired := np.count_nonzero(faces_at_edge != 2):
        raise InputError(
            f"the mesh is not closed, so it has no volume: {unpaired} of its edges do not join "
            "exactly two triangles. Fill its holes, or use gravity.model=point_mass and "
            "shape.principal_axes=false",
            path,
        )
    inward = _inward(mesh, path)
    faces = np.where(inward[:, None], np.fliplr(mesh.faces), mesh.faces)
    solid = Trimesh(mesh.vertices, faces, process=False)
    if not _cone_volumes(solid).sum() > FLAT * solid.area**1.5:
        raise InputError("the mesh is flat, so it has no volume", path)
    return solid


def principal_axes(solid: Trimesh) -> Array:
    """3 x 3, a rotation: its rows are the longest, the middle and the shortest axis."""
    _, shortest_first = np.linalg.eigh(_spread(solid))
    z, _, x = shortest_first.T
    # An eigenvector's sign is arbitrary, and must not differ between machines.
    x, z = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (x, z))
    return np.array([x, np.cross(z, x), z])


def coarsened(solid: Trimesh, faces: int) -> Trimesh:
    """A solid of about so many faces, with the same centroid and second moments.

    The vertices in each cell of a grid become one, which opens no hole. A slight stretch then
    restores the moments, so the two fields are equal up to degree 2.
    """
    if len(solid.faces) <= faces:
        return solid
    cell_m = math.sqrt(FACES_PER_CELL * solid.area / faces)
    cells = np.floor((solid.vertices - solid.vertices.min(axis=0)) / cell_m).astype(int)
    keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
    _, merged, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(merged, column) / counts for column in solid.vertices.T])
    coarse = Trimesh(means, _without_collapsed(merged[solid.faces]), process=False)
    stretch = _root(_spread(solid)) @ np.linalg.inv(_root(_spread(coarse)))
    vertices = (means - coarse.center_mass) @ stretch.T + solid.center_mass
    return Trimesh(vertices, coarse.faces, process=False)


def _inward(mesh: Trimesh, path: Path) -> Array:
    """(F,): which faces of a closed mesh are wound the wrong way.

    Each face is two nodes of a graph: itself, and itself reversed. Two nodes are joined if they
    run along their common edge in opposite directions. Each shell so gives two components, and the
    outward one has the positive volume.
    """
    count = len(mesh.faces)
    one, other = np.argsort(mesh.edges_unique_inverse).reshape(-1, 2).T
    clash = (mesh.edges[one] == mesh.edges[other]).all(axis=1)
    face, neighbour = mesh.edges_face[one], mesh.edges_face[other]
    links = np.r_[face, face + count], np.r_[neighbour + count * clash, neighbour + count * ~clash]
    graph = coo_matrix((np.ones(2 * len(face)), links), shape=(2 * count, 2 * count))
    _, components = connected_components(graph, directed=False)
    as_given, reversed_ = components.reshape(2, count)
    if (as_given == reversed_).any():
        raise InputError("the mesh passes through itself, so it has no inside", path)
    cones = _cone_volumes(mesh)
    inward: Array = np.bincount(components, np.r_[cones, -cones])[as_given] < 0
    return inward


def _cone_volumes(mesh: Trimesh) -> Array:
    """(F,): the signed volume between each face and one point. A shell's add up to its own."""
    volumes: Array = np.linalg.det(mesh.triangles - mesh.vertices.mean(axis=0)) / 6
    return volumes


def _without_collapsed(faces: Array) -> Array:
    kept: Array = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return kept


def _spread(solid: Trimesh) -> Array:
    """3 x 3, in m^2: the covariance of the points of the volume."""
    inertia = solid.moment_inertia / solid.mass
    spread: Array = np.trace(inertia) / 2 * np.eye(3) - inertia
    return spread


def _root(symmetric: Array) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    root: Array = vectors * np.sqrt(values) @ vectors.T
    return root
