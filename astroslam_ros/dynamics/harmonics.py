"""The body's gravity beyond the point mass: spherical harmonics, and noise for those left out.

``core.gravity_field`` defines the coefficients. With the complex solid harmonics

    E_nm = (R / r)^(n + 1) P_nm(sin phi) exp(i m lambda)

the potential is U = GM / R times the sum of C_nm Re E_nm + S_nm Im E_nm. Each derivative of E_nm
along an axis is a sum of harmonics of degree n + 1, so one rule gives the acceleration and, used
twice, its gradient. This is Cunningham's method. It has no singularity at the poles.

The helpers live here because Numba's cache does not notice a change elsewhere.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.gravity_field import (
    GRAVITY_BLOCKS,
    LAST_DEGREE,
    FieldPrior,
    degree_span,
    field_prior,
)
from astroslam_ros.core.mission import FIRST_DEGREE, Mission

if TYPE_CHECKING:
    from astroslam_ros.dynamics.forces import Acceleration, Motion

MATTERING_SHARE = 0.1
"""A degree is estimated where leaving it out would add this share to the mission's process noise,
as a variance."""
LEAST_PULL = 1e-6
"""Nor is it estimated while it pulls by less than this share of the point mass, which the floor of
a link's noise would hide."""
NOISE_POWER = 1.5
"""The noise grows with GM to this power: the pull's square, times the time of an orbit."""

# The given numbers: three scalars, a noise for each degree from zero, then the prior's means.
RADIUS, REACH, GIVEN_DEGREE, NOISES = range(4)
MEANS = NOISES + LAST_DEGREE + 1
X, Y, Z = range(3)


def gravity_field(at: Motion, constants: Array, given: Array, out: Acceleration) -> None:
    """a_I = R_IG grad U(r_G), with r_G = R_IG^T r_I.

    ``constants`` is GM and the coefficients of the first degrees, if any. Those that follow are at
    their means, and their doubt is noise. With H the Hessian of U, turning the body by d changes
    r_G by r_G x d, and so changes a_I by R_IG (H [r_G]x - [a_G]x) d.
    """
    gm, taken, R_IG = constants[0], len(constants) - 1, at.R_IG
    taken_degree = round(math.sqrt(taken + FIRST_DEGREE**2)) - 1
    range_m = math.sqrt(at.r_I[X] ** 2 + at.r_I[Y] ** 2 + at.r_I[Z] ** 2)

    # 1. The noise: see ``_noises``. Within the body's reach it would grow without bound.
    nearness, noise = min(given[REACH] / range_m, 1.0), 0.0
    for n in range(LAST_DEGREE, taken_degree, -1):
        noise = noise * nearness**2 + given[NOISES + n]
    out.noise_density[0] += abs(gm) ** NOISE_POWER * noise * nearness ** (2 * taken_degree + 4.5)
    degree = max(taken_degree, int(given[GIVEN_DEGREE]))
    if degree < FIRST_DEGREE:
        return

    # 2. The acceleration and the Hessian in G, for a unit of GM, one coefficient at a time.
    radius_m, r_G = given[RADIUS], np.zeros(3)
    for i in range(3):
        for j in range(3):
            r_G[i] += R_IG[j, i] * at.r_I[j]
    E = _solid_harmonics(r_G[X] / radius_m, r_G[Y] / radius_m, r_G[Z] / radius_m, degree + 2)
    slopes, a_G, H = _slopes(E), np.zeros(3), np.zeros((3, 3))
    for i in range(3):
        bends, k = _slopes(slopes[i]), 0
        for n in range(FIRST_DEGREE, degree + 1):
            for place in range(2 * n + 1):
                # A sine takes the imaginary part, which is the real part of -i times the harmonic.
                m, part = (place + 1) // 2, -1j if place and place % 2 == 0 else 1 + 0j
                coefficient = constants[1 + k] if k < taken else given[MEANS + k]
                slope = (part * slopes[i, n, m]).real / radius_m**2
                a_G[i] += coefficient * slope
                for j in range(3):
                    H[i, j] += coefficient * (part * bends[j, n, m]).real / radius_m**3
                    if k < taken:
                        out.by_constant[j, 1 + k] += gm * R_IG[j, i] * slope
                k += 1

    # 3. Turn them into I. For the axis j, the next two in turn give the cross products.
    for i in range(3):
        for j in range(3):
            second, third = (j + 1) % 3, (j + 2) % 3
            out.a_I[i] += gm * R_IG[i, j] * a_G[j]
            out.by_constant[i, 0] += R_IG[i, j] * a_G[j]
            by_turn = R_IG[i, third] * a_G[second] - R_IG[i, second] * a_G[third]
            for k in range(3):
                by_turn += R_IG[i, k] * (H[k, second] * r_G[third] - H[k, third] * r_G[second])
                for axis in range(3):
                    out.by_position[i, j] += gm * R_IG[i, k] * H[k, axis] * R_IG[j, axis]
            out.by_body_attitude[i, j] += gm * by_turn


@compiled(error_model="numpy")
def _solid_harmonics(x: float, y: float, z: float, degree: int) -> Array:
    """E[n, m] up to a degree, at a point in reference radii. It is zero where m > n."""
    E, inverse = np.zeros((degree + 1, degree + 1), np.complex128), 1 / (x * x + y * y + z * z)
    E[0, 0] = math.sqrt(inverse)
    for n in range(1, degree + 1):
        sectoral = math.sqrt((2 * n + 1) / (2 * n) * (2 if n == 1 else 1))
        E[n, n] = sectoral * inverse * complex(x, y) * E[n - 1, n - 1]
        for m in range(n):
            shared = (2 * n + 1) / (n * n - m * m)
            E[n, m] = math.sqrt(shared * (2 * n - 1)) * inverse * z * E[n - 1, m]
            if m < n - 1:
                weight = math.sqrt(shared * ((n - 1) ** 2 - m * m) / (2 * n - 3))
                E[n, m] -= weight * inverse * E[n - 2, m]
    return E


@compiled(error_model="numpy")
def _slopes(E: Array) -> Array:
    """[axis, n, m]: the derivatives of harmonics, or of their derivatives, up to one degree less.

    d/dx = (down - up) / 2, d/dy = i (down + up) / 2 and d/dz = -level, where down, level and up
    are multiples of the orders m - 1, m and m + 1 of the next degree. The order -1 is the
    conjugate of the order 1, with the sign changed.
    """
    size = len(E) - 1
    slopes = np.zeros((3, size, size), np.complex128)
    for n in range(size):
        shared = (2 * n + 1) / (2 * n + 3)
        for m in range(n + 1):
            up = math.sqrt(shared * (n + m + 1) * (n + m + 2) / (1 if m else 2)) * E[n + 1, m + 1]
            down = -up.conjugate()
            if m:
                weight = math.sqrt(shared * (n - m + 1) * (n - m + 2) * (2 if m == 1 else 1))
                down = weight * E[n + 1, m - 1]
            slopes[X, n, m] = 0.5 * (down - up)
            slopes[Y, n, m] = 0.5j * (down + up)
            slopes[Z, n, m] = -math.sqrt(shared * (n - m + 1) * (n + m + 1)) * E[n + 1, m]
    return slopes


def field_numbers(mission: Mission) -> Array | None:
    """What ``gravity_field`` is given. None for a point mass."""
    prior = field_prior(mission.body)
    if not (prior.means.any() or prior.sigmas.any()):
        return None
    scalars = prior.radius_m, prior.reach_m, prior.given_degree
    means = prior.means[: max(degree_span(prior.given_degree).stop, 0)]
    return np.concatenate([scalars, _noises(prior), means])


def mattering_ranges_m(mission: Mission) -> dict[str, float]:
    """For each block of coefficients, the range within which it is worth estimating."""
    prior, ranges_m = field_prior(mission.body), {}
    gm = math.hypot(mission.body.gm, mission.body.gm_sigma)
    pulls, noises = _pulls(prior), gm**NOISE_POWER * _noises(prior)
    bearable = max(
        MATTERING_SHARE * mission.noise.acceleration**2, np.finfo(np.float32).tiny.item()
    )
    for name, n in GRAVITY_BLOCKS.items():
        reaches = (noises[n] / bearable) ** (1 / (2 * n + 2.5)), (pulls[n] / LEAST_PULL) ** (1 / n)
        ranges_m[name] = prior.reach_m * float(min(reaches))
    return ranges_m


def _pulls(prior: FieldPrior) -> Array:
    """By degree: the RMS of the unknown acceleration at the reach, over the point mass's.

    Its square is (n + 1) (2 n + 1) (R / r)^(2 n) times the sum of the degree's variances.
    """
    pulls = np.zeros(LAST_DEGREE + 1)
    for n in range(FIRST_DEGREE, LAST_DEGREE + 1):
        size = math.hypot(*prior.sigmas[degree_span(n)]) * (prior.radius_m / prior.reach_m) ** n
        pulls[n] = math.sqrt((n + 1) * (2 * n + 1)) * size
    return pulls


def _noises(prior: FieldPrior) -> Array:
    """By degree: the density, in m^2/s^3, of the white noise that stands for it at the reach.

    An acceleration with the variance s^2 on each axis, which lasts for a time T, moves the velocity
    as the density s^2 T does. A degree n lasts for about 1 / n radians of a circular orbit. So the
    density falls with the range to the power 2 n + 2.5. It is given here for a GM of 1.
    """
    variances = (_pulls(prior) / prior.reach_m**2) ** 2 / 3
    radian_s = math.sqrt(prior.reach_m**3)
    noises: Array = variances * radian_s / np.maximum(np.arange(LAST_DEGREE + 1), 1)
    return noises
