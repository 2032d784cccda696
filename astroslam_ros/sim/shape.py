"""The asteroid's surface: a seeded procedural body or the user's mesh, with terrain on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import trimesh
from pydantic import Field, model_validator
from scipy.spatial import KDTree

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.schema import Positive, Section
from astroslam_ros.io.formats.mesh_files import load_mesh, mean_radius
from astroslam_ros.sim.ellipsoid import sphere_mesh
from astroslam_ros.sim.solid import closed, principal_axes
from astroslam_ros.sim.terrain import Amount, Terrain, cover, smooth_noise, smoothstep

Ratio = Annotated[float, Field(ge=0.1, le=10)]

MAX_FACES = 1_400_000
COARSEST_SPACING = 0.06
SOLID_SPACING = 0.025
"""In mean radii. The mass has a mesh of its own, so that the flight is the same with any lens."""


class ShapeSettings(Section):
    """Which body to make. Its size is the mission's ``body.radius``."""

    seed: Annotated[int, Field(ge=0)] | None = None
    """Keeps the body the same while the scenario's seed changes."""
    axis_ratios: tuple[Ratio, Ratio] = (0.9, 0.8)
    """The y and z semi-axes over the x semi-axis."""
    lumpiness: Amount = 0.06
    terrain: Terrain = Terrain()
    look_alike: Literal["none", "symmetric", "patch"] = "none"
    """Repeats the whole surface, or a patch on the equator, half a turn about z away."""
    mesh: Path | None = None
    mesh_unit_m: Positive | None = None
    """The mesh's unit of length. Without it the mesh is scaled to ``body.radius``."""
    principal_axes: bool = False
    """Moves the body's centroid to the origin, its longest axis to x and its shortest to z."""
    detail_range_m: Positive | None = None
    """The distance from which the ground must still look sharp. By default, the first range."""

    @model_validator(mode="after")
    def _look_alike_is_procedural(self) -> ShapeSettings:
        if self.mesh is not None and self.look_alike != "none":
            raise ValueError("look_alike needs the procedural body, not a mesh")
        return self


@dataclass(frozen=True)
class Shape:
    """Triangles, with a shading normal and a relative albedo at each vertex."""

    vertices_G: Array
    faces: Array
    normals_G: Array
    albedo: Array

    def rotated(self, R: Array) -> Shape:
        """The same surface along other axes."""
        return replace(self, vertices_G=self.vertices_G @ R.T, normals_G=self.normals_G @ R.T)

    def mesh(self) -> trimesh.Trimesh:
        """The geometry alone."""
        return trimesh.Trimesh(self.vertices_G, self.faces, process=False)


def build_shape(
    settings: ShapeSettings, radius_m: float, spacing_m: float, seed: int, solid: bool = False
) -> Shape:
    """A body of a mean radius, with vertices about a spacing apart. A solid one must be closed."""
    shape = _as_made(settings, radius_m, spacing_m, seed, solid or settings.principal_axes)
    if not settings.principal_axes:
        return shape
    mass = build_solid(settings.model_copy(update={"principal_axes": False}), radius_m, seed)
    centred = replace(shape, vertices_G=shape.vertices_G - mass.center_mass)
    return centred.rotated(principal_axes(mass))


def build_solid(settings: ShapeSettings, radius_m: float, seed: int) -> trimesh.Trimesh:
    """The closed surface that holds the body's mass."""
    return build_shape(settings, radius_m, SOLID_SPACING * radius_m, seed, solid=True).mesh()


def vertex_normals(vertices: Array, faces: Array) -> Array:
    """The mean of the normals around each vertex, weighted by area."""
    a, b, c = vertices[faces.T]
    weighted = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    sums = np.column_stack([np.bincount(faces.ravel(), n, len(vertices)) for n in weighted.T])
    return _directions(sums)


def _as_made(
    settings: ShapeSettings, radius_m: float, spacing_m: float, seed: int, solid: bool
) -> Shape:
    seed = seed if settings.seed is None else settings.seed
    if settings.mesh is None:
        return _procedural(settings, radius_m, spacing_m / radius_m, seed)
    base = load_mesh(settings.mesh)
    if solid:
        base = closed(base, settings.mesh)
    mesh_radius = mean_radius(base)
    if settings.mesh_unit_m is not None:
        radius_m = mesh_radius * settings.mesh_unit_m
    base.apply_scale(1 / mesh_radius)
    return _refined(base, settings.terrain, radius_m, spacing_m / radius_m, seed)


def _procedural(settings: ShapeSettings, radius_m: float, spacing: float, seed: int) -> Shape:
    axes = np.array([1.0, *settings.axis_ratios])
    axes /= axes.prod() ** (1 / 3)
    box_area = 2 * (math.pi / 2) ** 2 * axes @ np.roll(axes, 1)
    spacing = float(np.clip(spacing, math.sqrt(2 * box_area / MAX_FACES), COARSEST_SPACING))

    # Features are placed on a mesh that is the same at every resolution.
    directions, faces = sphere_mesh(axes, COARSEST_SPACING)
    coarse = trimesh.Trimesh(_swell(directions * axes, settings.lumpiness, seed), faces)
    directions, faces = sphere_mesh(axes, spacing)
    points = _swell(directions * axes, settings.lumpiness, seed)
    height, albedo = cover(points, spacing, coarse, settings.terrain, seed)
    vertices = points + height[:, None] * vertex_normals(points, faces)
    if settings.look_alike != "none":
        vertices, albedo = _repeat(vertices, albedo, directions, settings.look_alike)
    return Shape(vertices * radius_m, faces, vertex_normals(vertices, faces), albedo)


def _swell(points: Array, lumpiness: float, seed: int) -> Array:
    """Points of an ellipsoid, moved in and out by broad lumps."""
    rng = np.random.default_rng([seed, 0])
    lumps = smooth_noise(points, 0.8, rng) + 0.4 * smooth_noise(points, 0.4, rng)
    swollen: Array = points * np.exp(lumpiness * lumps)[:, None]
    return swollen


def _repeat(vertices: Array, albedo: Array, directions: Array, kind: str) -> tuple[Array, Array]:
    """Blends the surface around -x into a copy of that around +x."""
    half_turn = np.array([-1.0, -1.0, 1.0])
    twin = KDTree(directions).query(directions * half_turn)[1]
    # A seam through x = 0 gives twins weights that sum to one, which makes the symmetry exact.
    seam = 0.0 if kind == "symmetric" else math.cos(math.radians(50))
    copied = smoothstep(0.5 - (directions[:, 0] + seam) / 0.25)
    return (
        vertices + copied[:, None] * (vertices[twin] * half_turn - vertices),
        albedo + copied * (albedo[twin] - albedo),
    )


def _refined(
    base: trimesh.Trimesh, terrain: Terrain, radius_m: float, spacing: float, seed: int
) -> Shape:
    points, faces = np.array(base.vertices), np.array(base.faces)
    smooth = vertex_normals(points, faces)
    edge = float(base.edges_unique_length.mean())
    while edge > 1.5 * spacing and 4 * len(faces) <= MAX_FACES:
        smooth = _directions(trimesh.remesh.subdivide(smooth, faces)[0])
        points, faces = trimesh.remesh.subdivide(points, faces)[:2]
        edge /= 2
    height, albedo = cover(points, edge, base, terrain, seed)
    vertices = points + height[:, None] * smooth
    # Only the tilt that the terrain adds is kept, so that the mesh's own facets do not show.
    tilt = vertex_normals(vertices, faces) - vertex_normals(points, faces)
    return Shape(vertices * radius_m, faces, _directions(smooth + tilt), albedo)


def _directions(vectors: Array) -> Array:
    """Unit vectors, with an arbitrary one where the normals of a degenerate mesh cancel."""
    return rotations.unit(np.where(vectors.any(axis=1, keepdims=True), vectors, 1.0))
