"""Relief and albedo of a regolith surface, as values at the vertices of a mesh.

Lengths are in mean radii. The same seed gives the same terrain at any resolution: a coarser mesh
only loses what it is too coarse to hold, so its images do not alias.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from trimesh import Trimesh
from trimesh.sample import sample_surface

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.schema import Section

Count = Annotated[int, Field(ge=0, le=100_000)]
Amount = Annotated[float, Field(ge=0, le=0.3)]

CRATER_RADII = (0.018, 0.25)
BOULDER_RADII = (0.008, 0.06)


class Terrain(Section):
    """What covers the surface. All zeros leave it smooth and plain."""

    craters: Count = 400
    boulders: Count = 2500
    roughness: Amount = 0.05
    """The typical slope that each octave of rolling ground adds."""
    mottling: Amount = 0.035
    """The typical change of albedo that each octave of stains adds."""


def cover(
    points: Array, spacing: float, base: Trimesh, terrain: Terrain, seed: int
) -> tuple[Array, Array]:
    """The height and relative albedo at points of a base surface, a spacing apart."""
    ground, stains, craters, boulders = np.random.default_rng([seed, 1]).spawn(4)
    height = terrain.roughness * fractal_noise(points, 0.25, spacing, 1.0, ground)
    log_albedo = terrain.mottling * fractal_noise(points, 0.5, spacing, 0.1, stains)
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    for profile, count, radii, rng in (
        (_crater, terrain.craters, CRATER_RADII, craters),
        (_boulder, terrain.boulders, BOULDER_RADII, boulders),
    ):
        if count:
            centres = sample_surface(base, count, seed=int(rng.integers(2**31)))[0]
            relief, tint = _scatter(
                tree, centres, _power_law(radii, count, rng), profile, spacing, rng
            )
            height += relief
            log_albedo += tint
    return height, np.exp(log_albedo)


def smooth_noise(points: Array, wavelength: float, rng: np.random.Generator) -> Array:
    """A random field of about unit variance, with features about a wavelength across."""
    lattice = rng.standard_normal((48, 48, 48))
    turn = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    cells = turn @ points.T / wavelength
    field: Array = ndimage.map_coordinates(
        lattice, cells, order=2, mode="grid-wrap", prefilter=False
    )
    return 2.4 * field  # A quadratic B-spline keeps about 1 / 2.4 of the lattice's deviation.


def fractal_noise(
    points: Array, largest: float, spacing: float, exponent: float, rng: np.random.Generator
) -> Array:
    """Octaves down to the spacing of the points, each as strong as wavelength ** exponent."""
    field = np.zeros(len(points))
    wavelength = largest
    while wavelength > spacing:
        field += wavelength**exponent * smooth_noise(points, wavelength, rng)
        wavelength /= 2
    return field


def smoothstep(share: Array) -> Array:
    """Rises from 0 to 1 between 0 and 1, with no kink."""
    clipped = np.clip(share, 0.0, 1.0)
    step: Array = clipped**2 * (3 - 2 * clipped)
    return step


def _power_law(limits: tuple[float, float], count: int, rng: np.random.Generator) -> Array:
    """Radii whose number above a size falls with its square, as on a saturated surface."""
    low, high = limits
    radii: Array = rng.uniform(high**-2, low**-2, count) ** -0.5
    return radii


def _scatter(
    tree: KDTree,
    centres: Array,
    radii: Array,
    profile: Callable[[Array], tuple[Array, Array]],
    spacing: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The height and tint at the tree's points of features of one profile."""
    strength = rng.uniform(0.5, 1.0, len(radii))
    tint = rng.normal(0.0, 0.09, len(radii))
    stretch = np.eye(3) + rng.uniform(-0.12, 0.12, (len(radii), 3, 3))
    resolved = smoothstep(2 * radii / spacing - 1)

    near = tree.query_ball_point(centres, 1.7 * radii, return_sorted=False)
    feature = np.repeat(np.arange(len(radii)), [len(found) for found in near])
    point = np.concatenate(near).astype(int)
    offset = np.einsum("nij,nj->ni", stretch[feature], tree.data[point] - centres[feature])
    height, extent = profile(np.linalg.norm(offset, axis=1) / radii[feature])
    return (
        np.bincount(point, height * (radii * strength * resolved)[feature], tree.n),
        np.bincount(point, extent * (tint * resolved)[feature], tree.n),
    )


def _crater(distance: Array) -> tuple[Array, Array]:
    """A bowl inside a raised rim: its height in radii, and how much of the tint it takes."""
    apron = 1 - smoothstep((distance - 1) / 0.4)
    return np.where(distance < 1, 0.3 * (distance**2 - 1), 0.0) + 0.06 * apron**2, 0.6 * apron


def _boulder(distance: Array) -> tuple[Array, Array]:
    """A half-buried dome."""
    dome = np.clip(1 - distance**2, 0.0, None) ** 0.7
    return 0.65 * dome, smoothstep(2 * dome)
