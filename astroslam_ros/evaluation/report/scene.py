"""What a 3D view shows, in G and apart from any plotting library."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.thinning import stride
from astroslam_ros.evaluation.report.chart import TRUTH_COLOUR, run_colour
from astroslam_ros.evaluation.runs import Run, in_one_unit, truths
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.units import LENGTH, Quantity, Unit

PLAIN_COLOUR = "#c9ccd1"
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Path:
    """A trajectory."""

    label: str
    colour: str
    points_G: Array
    is_truth: bool = False


@dataclass(frozen=True)
class Cloud:
    """Landmarks, each with a length to colour it by."""

    points_G: Array
    values_m: Array
    label: str
    limits_m: tuple[float, float]
    length: Quantity = LENGTH

    @property
    def unit(self) -> Unit:
        """The unit of the colour bar."""
        return self.length.unit(self.limits_m[1])


@dataclass(frozen=True)
class Painted:
    """A mesh with a value at each vertex. Where that is NaN, the ground is drawn plain."""

    vertices_G: Array
    faces: Array
    values: Array
    label: str
    """With the values' unit."""
    limits: tuple[float, float]
    colours: str = "viridis"
    """A scale that Plotly and Matplotlib both know."""

    def simplified(self, cells: int) -> Painted:
        """With about so many vertices along its longest side."""
        owners, faces = _clusters(self.vertices_G, self.faces, cells)
        vertices_G = np.column_stack([_means(owners, axis) for axis in self.vertices_G.T])
        return replace(self, vertices_G=vertices_G, faces=faces, values=_means(owners, self.values))


@dataclass(frozen=True)
class Scene:
    """Paths, landmarks and the true shape; or a painted shape."""

    name: str
    """The stem of its exported files."""
    title: str
    paths: list[Path] = field(default_factory=list)
    cloud: Cloud | None = None
    mesh: tuple[Array, Array] | None = None
    """Vertices and faces."""
    length: Quantity = LENGTH
    painted: Painted | None = None
    caption: str = "Click a name to hide it."

    @property
    def box_G(self) -> Array:
        """Two corners around all but stray landmarks, with no side much thinner than the rest."""
        parts = [path.points_G for path in self.paths]
        if self.mesh is not None:
            parts.append(self.mesh[0])
        if self.painted is not None:
            parts.append(self.painted.vertices_G)
        if self.cloud is not None:
            parts.append(np.percentile(self.cloud.points_G, [0.5, 99.5], axis=0))
        points_G = np.vstack(parts)
        low, high = points_G.min(axis=0), points_G.max(axis=0)
        half = 0.54 * np.maximum(high - low, 0.4 * (high - low).max() or 1.0)
        return np.array([(low + high) / 2 - half, (low + high) / 2 + half])

    @property
    def unit(self) -> Unit:
        """The unit of the axes."""
        return self.length.unit(float(np.abs(self.box_G).max()))


def trajectory_scene(runs: Sequence[Run]) -> Scene:
    """Every run's final trajectory and the truth, around the first run's map."""
    paths = [
        Path(run.name, run_colour(k), _thinned(run.result.final.r_SG_G))
        for k, run in enumerate(runs)
    ]
    paths += [Path("truth", TRUTH_COLOUR, _thinned(path.r_SG_G), True) for _, path in truths(runs)]
    first = in_one_unit(runs)
    mesh = _simplified(first.surface, cells=20)
    title = "Trajectory in the body's frame"
    return Scene("trajectory", title, paths, _cloud(first, False), mesh, first.length)


def map_scenes(runs: Sequence[Run]) -> list[Scene]:
    """A close view of each run's landmarks. With a true shape, their common shift is removed."""
    clouds = [_cloud(run, shifted=True) for run in runs]
    if len(truths(runs)) == 1 and all(run.surface for run in runs):
        # Maps of one body are there to be compared, so a colour means the same in each.
        limits_m = (0.0, max((cloud.limits_m[1] for cloud in clouds if cloud), default=0.0))
        clouds = [cloud and replace(cloud, limits_m=limits_m) for cloud in clouds]
    return [
        Scene(
            f"map_{k + 1}" if len(runs) > 1 else "map",
            f"Map of {run.name}" + (", common shift removed" if run.scores.landmarks else ""),
            cloud=cloud,
            mesh=_simplified(run.surface, cells=70),
            length=run.length,
        )
        for k, (run, cloud) in enumerate(zip(runs, clouds, strict=True))
        if cloud
    ]


def _cloud(run: Run, shifted: bool) -> Cloud | None:
    points_G, errors = run.result.landmarks_G, run.scores.landmarks
    if not len(points_G):
        return None
    if errors is None:
        radii_m = np.linalg.norm(points_G, axis=1)
        low, high = np.percentile(radii_m, [2, 98])
        return Cloud(_thinned(points_G), _thinned(radii_m), "Radius", (low, high), run.length)
    points_G = errors.points_G - errors.shift_G if shifted else errors.points_G
    values_m = errors.shifted_distances_m if shifted else errors.distances_m
    limits_m = (0.0, float(np.percentile(values_m, 95)))
    return Cloud(_thinned(points_G), _thinned(values_m), "Distance from surface", limits_m)


def _thinned(rows: Array) -> Array:
    return rows[:: stride(len(rows), _MOST_POINTS)]


def _simplified(surface: Surface | None, cells: int) -> tuple[Array, Array] | None:
    if surface is None:
        return None
    owners, faces = _clusters(surface.vertices_G, surface.faces, cells)
    return np.column_stack([_means(owners, axis) for axis in surface.vertices_G.T]), faces


def _clusters(vertices_G: Array, faces: Array, cells: int) -> tuple[Array, Array]:
    """Merge the vertices in each cell of a grid, so that any shape draws quickly.

    Gives the new vertex of each old one, and the faces that are left.
    """
    cell = np.floor(vertices_G * cells / np.ptp(vertices_G, axis=0).max()).astype(np.int64)
    owners = np.unique(cell, axis=0, return_inverse=True)[1].reshape(-1)
    faces = owners[faces]
    return owners, faces[np.all(faces != np.roll(faces, 1, axis=1), axis=1)]


def _means(owners: Array, values: Array) -> Array:
    """Of each new vertex's old ones. NaN where most of those are."""
    known = np.bincount(owners, np.isfinite(values))
    sums = np.bincount(owners, np.nan_to_num(values))
    return np.asarray(sums / np.where(2 * known >= np.bincount(owners), known, np.nan))
