"""What is believed of the body's gravity field before the run: a mean and a sigma for each term.

The potential at the distance r, the latitude phi and the longitude lambda in G is

    U = GM / r (1 + sum over n >= 2, m <= n of
                (R / r)^n P_nm(sin phi) (C_nm cos m lambda + S_nm sin m lambda))

P_nm is fully normalised, as in geodesy: a term's mean square over the sphere is 1, and there is no
factor (-1)^m. The origin is the centre of mass, so degree 1 is zero. In a vector of coefficients,
degree n has the 2 n + 1 numbers C_n0, C_n1, S_n1, ..., C_nn, S_nn, and degree 2 comes first.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import FIRST_DEGREE, MAX_GIVEN_DEGREE, Body, Harmonic

MAX_ESTIMATED_DEGREE = 8
LAST_DEGREE = 2 * MAX_GIVEN_DEGREE
"""Even at the body's surface, the higher degrees would add under a tenth to the process noise."""
GRAVITY_BLOCKS = {f"gravity_{n}": n for n in range(FIRST_DEGREE, MAX_ESTIMATED_DEGREE + 1)}
"""The degree of each block of ``core.constants``."""

GRAVITATIONAL_CONSTANT = 6.6743e-11
"""SciPy has it too, but importing that would hold up every command that reads a mission."""
KAULA = 0.1
"""At its reach, Eros has about this in its even degrees, and less in the odd ones."""
MOCK_DENSITY_KG_M3 = 1e6
"""No matter is this dense, even if the radius is far off. Such a GM is a mock-up's, made up to fit
an orbit into a room, and that orbit is about a point mass."""
ROUND_REACH_RADII = 1.3
"""The least, which allows for ridges and a rough radius."""
LONG_REACH_RADII = 1.8
"""The most, and that of an unknown shape. Eros is longer still, but its tips hold little mass:
this fits its degrees 2 to 6, where its full length would make their prior twice too wide."""


class FieldPrior(NamedTuple):
    """Independent Gaussians for the coefficients up to ``LAST_DEGREE``."""

    radius_m: float
    """R, the reference radius."""
    reach_m: float
    """The radius of a sphere that holds the body. The series converges only outside it."""
    means: Array
    sigmas: Array
    given_degree: int
    """Above it every mean is zero."""


def field_prior(body: Body) -> FieldPrior:
    """The mission's coefficients, and for the rest Kaula's rule: sigma = K / n^2 (reach / R)^n.

    The rule holds on the sphere that just encloses the body. On a sphere of the mean radius, the
    coefficients of a long body do not shrink with the degree at all.
    """
    gravity = body.gravity
    radius_m, reach_m = gravity.reference_radius or body.radius, gravity.reach or _reach_m(body)
    degrees = np.arange(FIRST_DEGREE, LAST_DEGREE + 1)
    sigmas = np.repeat(_kaula(body) / degrees**2 * (reach_m / radius_m) ** degrees, 2 * degrees + 1)
    means, given_degree = np.zeros_like(sigmas), 0
    for term in gravity.terms:
        if term.m:
            means[sine(term.n, term.m)], sigmas[sine(term.n, term.m)] = term.S, term.S_sigma
        means[cosine(term.n, term.m)], sigmas[cosine(term.n, term.m)] = term.C, term.C_sigma
        given_degree = max(given_degree, term.n)
    return FieldPrior(radius_m, reach_m, means, sigmas, given_degree)


def degree_span(n: int) -> slice:
    """Where a degree lies in a vector of coefficients."""
    return slice(n**2 - FIRST_DEGREE**2, (n + 1) ** 2 - FIRST_DEGREE**2)


def cosine(n: int, m: int) -> int:
    """Where C_nm lies."""
    return n**2 - FIRST_DEGREE**2 + max(2 * m - 1, 0)


def sine(n: int, m: int) -> int:
    """Where S_nm lies, for m above zero."""
    return cosine(n, m) + 1


def rows_of_degree(n: int, values: Array, sigmas: Array) -> list[Harmonic]:
    """A degree's 2 n + 1 values and sigmas, by order."""
    # With a zero for S_n0, each order has a pair.
    pairs = (np.insert(numbers, 1, 0.0).reshape(-1, 2).tolist() for numbers in (values, sigmas))
    return [Harmonic(n, m, *CS, *sigma) for m, (CS, sigma) in enumerate(zip(*pairs, strict=True))]


def _kaula(body: Body) -> float:
    if body.gravity.kaula is not None:
        return body.gravity.kaula
    heaviest_kg = MOCK_DENSITY_KG_M3 * 4 / 3 * math.pi * body.radius**3
    return 0.0 if body.gm > GRAVITATIONAL_CONSTANT * heaviest_kg else KAULA


def _reach_m(body: Body) -> float:
    """The longest semi-axis of a uniform ellipsoid with the body's inertia and mean radius.

    Its semi-axes a, b and c have a^2 : b^2 : c^2 = Iy + Iz - Ix : Iz + Ix - Iy : Ix + Iy - Iz.
    Equal moments are taken for the default, and impossible ones for a slip: neither tells a shape.
    """
    moments = np.linalg.eigvalsh(body.inertia_G)
    squares = moments.sum() - 2 * moments
    if squares.min() <= 0 or np.allclose(moments, moments.mean()):
        return LONG_REACH_RADII * body.radius
    axes = np.sqrt(squares)
    radii = float(axes.max() / np.cbrt(axes.prod()))
    return min(max(radii, ROUND_REACH_RADII), LONG_REACH_RADII) * body.radius
