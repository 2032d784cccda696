"""The table of forces on the spacecraft, relative to the body's centre of mass.

Each is a term of dv_I/dt, the paper's equation for the velocity resolved in inertial axes. A term
is a function ``(at, constant, given, out)`` that adds its acceleration and its derivatives to
``out``. Numba compiles it, so it may use loops, ``math`` and most of NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics.harmonics import field_numbers, gravity_field, mattering_ranges_m

GM_SUN = 1.32712440018e20
ASTRONOMICAL_UNIT_M = 149_597_870_700.0


class Motion(NamedTuple):
    """What a force may depend on."""

    R_IG: Array
    """(3, 3): the body's attitude."""
    r_I: Array
    """(3,) m, from the centre of mass."""
    v_I: Array
    """(3,) m/s."""


class Acceleration(NamedTuple):
    """The sum of the terms so far. Row i of each derivative belongs to ``a_I[i]``."""

    a_I: Array
    """(3,) m/s^2."""
    by_body_attitude: Array
    """(3, 3): by d, where the attitude is R_IG Exp(d)."""
    by_position: Array
    """(3, 3)"""
    by_velocity: Array
    """(3, 3)"""
    by_constant: Array
    """(3, size): by the term's own block of constants."""
    noise_density: Array
    """(1,) m^2/s^3: of a white noise on each axis, which stands for what the terms leave out."""


_VECTOR, _MATRIX = numba.float64[:], numba.float64[:, :]
TERM_SIGNATURE = numba.void(
    numba.types.NamedTuple([_MATRIX, _VECTOR, _VECTOR], Motion),
    _VECTOR,
    _VECTOR,
    numba.types.NamedTuple([_VECTOR, _MATRIX, _MATRIX, _MATRIX, _MATRIX, _VECTOR], Acceleration),
)


@dataclass(frozen=True)
class Force:
    """One row of the table."""

    term: Callable[[Motion, Array, Array, Acceleration], None]
    constant: str | None = None
    """The block of ``core.constants.CONSTANTS`` that the term takes, if it takes one."""
    given: Callable[[Mission], ArrayLike | None] = lambda mission: ()
    """The fixed numbers that the term takes. None if this mission has no such force."""
    near_blocks: Callable[[Mission], Mapping[str, float]] = lambda mission: {}
    """Further blocks, each with the range in metres within which it is worth estimating.

    After its ``constant``, the term takes these in their order, up to the last that is in use.
    """


def point_mass(at: Motion, gm: Array, _: Array, out: Acceleration) -> None:
    """a = -GM r / |r|^3, and so da/dr = GM (3 r r^T / |r|^2 - 1) / |r|^3."""
    r = at.r_I
    distance_m = math.sqrt(r[0] ** 2 + r[1] ** 2 + r[2] ** 2)
    pull = gm[0] / distance_m**3
    for i in range(3):
        out.a_I[i] -= pull * r[i]
        out.by_constant[i, 0] -= r[i] / distance_m**3
        out.by_position[i, i] -= pull
        for j in range(3):
            out.by_position[i, j] += 3 * pull * r[i] * r[j] / distance_m**2


def solar_tide(at: Motion, _: Array, tide_I: Array, out: Acceleration) -> None:
    """a = T r: the Sun's pull on the spacecraft less its pull on the body. T is given by rows."""
    for i in range(3):
        for j in range(3):
            T_ij = tide_I[3 * i + j]
            out.a_I[i] += T_ij * at.r_I[j]
            out.by_position[i, j] += T_ij


def _tide_I(mission: Mission) -> Array | None:
    """T = GM_sun (3 u u^T - 1) / d^3, with the Sun at the distance d and u pointing away from it.

    The paper leaves out the first part, which is as large as the second.
    """
    if (body_I := mission.body.heliocentric_position) is None:
        return None
    away_I = rotations.unit(body_I)
    tide_I: Array = GM_SUN / math.hypot(*body_I) ** 3 * (3 * np.outer(away_I, away_I) - np.eye(3))
    return tide_I


def radiation_pressure(_: Motion, srp: Array, sunlight_I: Array, out: Acceleration) -> None:
    """a = srp (1 au / d)^2 u, as on a sphere that is never in shadow."""
    for i in range(3):
        out.a_I[i] += srp[0] * sunlight_I[i]
        out.by_constant[i, 0] += sunlight_I[i]


def _sunlight_I(mission: Mission) -> Array | None:
    """(1 au / d)^2 u."""
    if (body_I := mission.body.heliocentric_position) is None:
        return None
    sunlight_I: Array = rotations.unit(body_I) * (ASTRONOMICAL_UNIT_M / math.hypot(*body_I)) ** 2
    return sunlight_I


def thrust(_: Motion, error: Array, reported_I: Array, out: Acceleration) -> None:
    """a = f + |f| e, where f is the reported thrust and e the error of this whole burn.

    It is in no row of the table, since f and e change from burn to burn: ``Flight`` adds it.
    """
    size = math.sqrt(reported_I[0] ** 2 + reported_I[1] ** 2 + reported_I[2] ** 2)
    for i in range(3):
        out.a_I[i] += reported_I[i] + size * error[i]
        out.by_constant[i, i] += size


FORCES: dict[str, Force] = {
    "point mass": Force(point_mass, "gm"),
    "gravity field": Force(gravity_field, "gm", field_numbers, mattering_ranges_m),
    "solar tide": Force(solar_tide, given=_tide_I),
    "radiation pressure": Force(radiation_pressure, "srp_acceleration", _sunlight_I),
}
