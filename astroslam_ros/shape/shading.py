"""The slopes of the ground, from how bright it is under the Sun (photoclinometry).

Matching is exact over many pixels and noisy over few. Shading is the opposite. Regolith follows the
lunar-Lambert law, with the cosines i of incidence and e of emission, and the phase angle:

    R = (1 - L) i + 2 L i / (i + e),  L = exp(-phase / 60 degrees).

The law is only roughly right, and the gain is unknown. So each image is first scaled to agree with
R over each neighbourhood, and only what is finer counts. That leaves, at a vertex whose albedo is
off by the share a and whose normal is off by the tilt t (two numbers),

    brightness - R = R a + (dR / dn) . t.

Views under different light tell a from t. The albedo is then eliminated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from astroslam_ros.core.arrays import Array
from astroslam_ros.shape.mesh import Mesh, unit_rows
from astroslam_ros.shape.views import LIT, View, blur
from astroslam_ros.shape.warp import sample

PHASE_RAD = math.radians(60.0)
MIN_FACING, MIN_INCIDENCE = 0.1, 0.05
"""The least cosines e and i. Ground that shows lit faces both a little, whatever the mesh says."""
BLUR_SPACINGS = 0.35
"""Of the distance between vertices. It keeps finer detail than the mesh's from aliasing."""
NEIGHBOURHOOD_RADII = 0.08
"""The sigma of a neighbourhood, in the body's radii. More trusts the law over a longer way."""
BRIGHTNESS_SIGMA = 0.06
"""Of bright ground. It is above the noise, since the law's errors are alike in all views."""
OUTLIER = 0.2
"""A brightness that is off by this much counts half: it may lie in a shadow's edge."""
ALBEDO_SIGMA = 0.1
MIN_CORRELATION = 0.15
"""Between the fine shading of the mesh and the image. With less, the light is not as thought."""
MIN_VERTICES = 100
TYPICAL_BRIGHTNESS, BRIGHTNESS_PRIOR = 0.6, 0.02
"""Ground of the usual albedo gets this brightness. So does ground that showed less R^2."""
_SIGMA_BLOCKS = 3
_ROW = 1024
_ALBEDO, _TILTS, _RESIDUAL = 0, (1, 2), 3
_PAIRS = [(a, b) for a in (_ALBEDO, *_TILTS) for b in range(a, _RESIDUAL + 1)]


@dataclass(frozen=True, eq=False)
class Shading:
    """What one view says of the K vertices that it shows lit."""

    vertices: Array
    """(K,) int."""
    albedo_terms: Array
    """(2, K): brightness x R, and R^2, with the view's gain taken out. Grazing views count less."""
    rows: Array | None
    """(4, K), weighted: the factors of a and of t's two numbers, and then the residual. None if
    the image is not shaded as the law says."""


class Photoclinometer:
    """Gathers the equations of the views, for one mesh of N vertices."""

    def __init__(self, mesh: Mesh, cells: Array) -> None:
        """``cells`` (N,) groups the vertices into small patches of ground."""
        self._mesh, self._cells = mesh, cells
        self._radius_m = mesh.spacing_m * math.sqrt(len(cells) / (4 * math.pi))
        normals_G = mesh.normals_G
        east_G = unit_rows(np.cross(normals_G, np.eye(3)[np.abs(normals_G).argmin(axis=1)]))
        self._axes_G = np.array([normals_G, east_G, np.cross(normals_G, east_G)], np.float32)
        self._products = {pair: np.zeros(len(cells)) for pair in _PAIRS}
        self._albedo_terms = np.zeros((2, len(cells)))

    def measure(self, view: View, cosines: Array) -> Shading | None:
        """``cosines`` has e for each cell, 0 where it is hidden. None if the view says nothing."""
        vertices = np.flatnonzero((cosines > MIN_FACING)[self._cells])
        points_G = self._mesh.vertices_G.take(vertices, axis=0)
        pixels, _ = view.project(points_G)
        grey = _brightness_at(view, pixels, self._mesh.spacing_m)
        lit = np.isfinite(grey)
        vertices, grey = vertices[lit], grey[lit]
        if view.sun_G is None or len(vertices) < MIN_VERTICES:
            return None
        toward_G = unit_rows(view.position_G - points_G[lit])
        R, *tilts = _reflectance(self._axes_G.take(vertices, axis=1), view.sun_G, toward_G)
        # The rough mesh's cosines weigh the equations, so that tilting cannot add to their weight.
        e = cosines[self._cells[vertices]]
        albedo_terms = np.array([grey * R * (R.sum() / grey.sum()), R * R]) * e**2

        block_px = NEIGHBOURHOOD_RADII * self._radius_m / view.pixel_m / _SIGMA_BLOCKS
        mean_grey, mean = _local_means(pixels[lit] / block_px, grey, R)
        scaled = grey * mean / mean_grey
        seen, expected = scaled - mean, R - mean
        if not seen @ expected > MIN_CORRELATION * math.sqrt((seen @ seen) * (expected @ expected)):
            return Shading(vertices, albedo_terms, None)
        residual = scaled - R
        # A view with larger pixels than the mesh's blurs the slopes.
        sharpness = min(self._mesh.spacing_m / view.pixel_m, 1.0) ** 2
        root_weight = sharpness * e / BRIGHTNESS_SIGMA / np.sqrt(1 + (residual / OUTLIER) ** 2)
        return Shading(vertices, albedo_terms, np.array([R, *tilts, residual]) * root_weight)

    def add(self, shading: Shading) -> None:
        """Count in a view."""
        for total, terms in zip(self._albedo_terms, shading.albedo_terms, strict=True):
            total[shading.vertices] += terms
        if shading.rows is not None:
            for (first, second), total in self._products.items():
                total[shading.vertices] += shading.rows[first] * shading.rows[second]

    def brightness(self) -> Array:
        """(N,), from 0 to 1: in proportion to the albedo, which is sum(brightness R) / sum(R^2)."""
        light, expected = self._albedo_terms + BRIGHTNESS_PRIOR
        return np.asarray(np.clip(TYPICAL_BRIGHTNESS * light / expected, 0, 1))

    def equations(self) -> tuple[sparse.csr_matrix, Array]:
        """(N, N) and (N,): the normal equations for each vertex's rise along its normal.

        Ground that rises by h tilts by t = -grad h.
        """
        sums = self._products
        albedo = sums[_ALBEDO, _ALBEDO] + 1 / ALBEDO_SIGMA**2

        def reduced(first: int, second: int) -> Array:
            """The Schur complement, which takes the albedo out."""
            first, second = sorted((first, second))
            coupled = sums[_ALBEDO, first] * sums[_ALBEDO, second] / albedo
            return np.asarray(sums[first, second] - coupled)

        _, *tangents_G = self._axes_G
        slopes = sparse.vstack([self._mesh.slope_along(each) for each in tangents_G], "csr")
        blocks = [[sparse.diags(reduced(row, column)) for column in _TILTS] for row in _TILTS]
        pull = np.concatenate([reduced(row, _RESIDUAL) for row in _TILTS])
        return slopes.T.tocsr() @ (sparse.bmat(blocks, "csr") @ slopes), -(slopes.T @ pull)


def _reflectance(axes_G: Array, sun_G: Array, toward_G: Array) -> list[Array]:
    """R, and its derivatives by the two tilts: each (K,).

    ``axes_G`` (3, K, 3) holds the normals and then two tangents. ``toward_G`` (K, 3) are unit
    vectors to the camera.
    """
    sun_G, toward_G = sun_G.astype(np.float32), toward_G.astype(np.float32)
    (i, *sun), (e, *toward) = axes_G @ sun_G, np.einsum("anj,nj->an", axes_G, toward_G)
    L = np.exp(-np.arccos(np.clip(toward_G @ sun_G, -1, 1)) / np.float32(PHASE_RAD))
    i, e = np.maximum(i, MIN_INCIDENCE), np.maximum(e, MIN_FACING)
    by_i, by_e = 1 - L + 2 * L * e / (i + e) ** 2, -2 * L * i / (i + e) ** 2
    tilts = [by_i * s + by_e * v for s, v in zip(sun, toward, strict=True)]
    return [(1 - L) * i + 2 * L * i / (i + e), *tilts]


def _local_means(blocks: Array, *quantities: Array) -> list[Array]:
    """For K points at places (K, 2) in a coarse image, each quantity's (K,) mean around them."""
    columns, rows = np.maximum(blocks, 0).astype(int).T
    shape = rows.max() + 1, columns.max() + 1
    flat = np.ravel_multi_index((rows, columns), shape)
    count, *sums = (
        blur(np.bincount(flat, each, math.prod(shape)).reshape(shape), _SIGMA_BLOCKS).take(flat)
        for each in (np.ones(len(flat)), *quantities)
    )
    return [(each / count).astype(np.float32) for each in sums]


def _brightness_at(view: View, pixels: Array, spacing_m: float) -> Array:
    """(N,): the mean brightness around each of some pixels (N, 2), over about the spacing.

    NaN at and beside shadows and the sky.
    """
    # OpenCV reads at an image of places, whose sides must be short.
    padded = np.pad(np.nan_to_num(pixels, nan=-1.0), ((0, _ROW - len(pixels) % _ROW), (0, 0)))
    columns, rows = np.ascontiguousarray(padded.T, np.float32).reshape(2, -1, _ROW)
    # NaN spreads in the blur. A limb that is blended with sky would pass for a slope.
    lit = np.where(view.grey > LIT, view.grey, np.float32(np.nan))
    grey = blur(lit, BLUR_SPACINGS * spacing_m / view.pixel_m)
    return sample(grey, columns, rows).ravel()[: len(pixels)]
