"""How bright the ground is where rays meet it. Compiled, since it runs for every ray."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

LOMMEL_SEELIGER_SHARE = 0.6


@compiled(fastmath=True)
def lunar_lambert(cos_incidence: float, cos_emission: float) -> float:
    """The reflectance of regolith: a blend of the Lommel-Seeliger and Lambert laws."""
    mu_0 = max(cos_incidence, 0.0)
    # Interpolated normals can face away at the limb, where the law would jump.
    mu = max(cos_emission, 0.05)
    return LOMMEL_SEELIGER_SHARE * 2 * mu_0 / (mu_0 + mu) + (1 - LOMMEL_SEELIGER_SHARE) * mu_0


@compiled(fastmath=True)
def shade(
    hits: tuple[Array, Array, Array, Array],
    origin: Array,
    rays: Array,
    sun: Array,
    faces: Array,
    surface: Array,
    lift: float,
) -> tuple[Array, Array, Array]:
    """The rays that meet ground facing the light, its brightness, and points a lift above it.

    ``hits`` are each ray's face (negative for none), barycentric u and v, and length. ``surface``
    has the normal and the albedo of each vertex.
    """
    face, u, v, length = hits
    facing = np.empty(len(rays), np.int64)
    brightness = np.empty(len(rays), np.float32)
    points = np.empty((len(rays), 3), np.float32)
    here = np.empty(4)
    count = 0
    for k in range(len(rays)):
        if face[k] < 0:
            continue
        a, b, c = faces[face[k], 0], faces[face[k], 1], faces[face[k], 2]
        for j in range(4):
            here[j] = (
                (1 - u[k] - v[k]) * surface[a, j] + u[k] * surface[b, j] + v[k] * surface[c, j]
            )
        to_unit = 1 / math.sqrt(_dot(here, here) + 1e-30)
        cos_incidence = to_unit * _dot(here, sun)
        if cos_incidence > 0:
            cos_emission = -to_unit * _dot(here, rays[k]) / math.sqrt(_dot(rays[k], rays[k]))
            facing[count] = k
            brightness[count] = here[3] * lunar_lambert(cos_incidence, cos_emission)
            for j in range(3):
                points[count, j] = origin[j] + length[k] * rays[k, j] + lift * to_unit * here[j]
            count += 1
    return facing[:count], brightness[:count], points[:count]


@compiled(fastmath=True, inline="always")
def _dot(a: Array, b: Array) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
