"""Hands a mission's forces to the integrator, and flies an interval leg by leg."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import address_of
from astroslam_ros.core.constants import Priors
from astroslam_ros.core.estimates import MOTION, POSITION, SPIN, VELOCITY, State, block_columns
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics import forces
from astroslam_ros.dynamics.inputs import Inputs, Leg
from astroslam_ros.dynamics.integrator import SIZE, integrate

STEP_TOLERANCE = 1e-7
"""The relative error allowed in a radian of motion: half the least noise of a link."""
STEP_RAD = (24 * STEP_TOLERANCE) ** (1 / 3)
"""A third-order step through the angle a errs by about a^4 / 24."""
MAX_COAST_RAD = 1000.0
"""A stamp farther off than this much motion is taken for a fault of the clock."""
LEAST_INERTIA_RATIO = 1e-3
"""A wild step of the solver must not make the tensor singular."""


class Flown(NamedTuple):
    """The motion after an interval. The 12 rows are the error state's, less the attitude."""

    R_IG: Array
    x: Array
    """(12,): the spin, the position and the velocity, in their rows."""
    by_motion: Array
    """12 x 12"""
    by_constants: dict[str, Array]
    """12 x size for each block."""
    noise: Array
    """12 x 12"""

    def then(self, later: Flown) -> Flown:
        """This flight followed by another, by the chain rule."""
        Phi = later.by_motion
        by_constants = {name: Phi @ by for name, by in self.by_constants.items()}
        for name, by in later.by_constants.items():
            by_constants[name] = by_constants.get(name, 0.0) + by
        noise = Phi @ self.noise @ Phi.T + later.noise
        return Flown(later.R_IG, later.x, Phi @ self.by_motion, by_constants, noise)


class Flight:
    """The table of forces, laid out as the compiled code takes it. Thrust is the last term."""

    def __init__(self, mission: Mission, priors: Priors) -> None:
        present = {
            name: (force, np.ravel(given).astype(float))
            for name, force in forces.FORCES.items()
            if (given := force.given(mission)) is not None
        }
        taken = (force.constant for force, _ in present.values() if force.constant)
        self.blocks = list(dict.fromkeys(["inertia_ratios", *taken]))
        """The blocks of constants that every flight depends on."""
        self._given = np.concatenate([given for _, given in present.values()])
        present["thrust"] = forces.Force(forces.thrust, "thrust_error"), np.zeros(3)

        self._columns = block_columns({n: priors.mean(n) for n in [*self.blocks, "thrust_error"]})
        given_columns = block_columns({name: given for name, (_, given) in present.items()})
        terms = []
        for name, (force, _) in present.items():
            address = address_of(force.term, forces.TERM_SIGNATURE)
            own = self._columns[force.constant] if force.constant else slice(0, 0)
            numbers = given_columns[name]
            terms.append((address, own.start, own.stop, numbers.start, numbers.stop))
        self._terms = np.array(terms, np.int64)

        self._inertia_G = mission.body.inertia_G
        self._densities = np.zeros(SIZE)
        self._densities[SPIN] = mission.noise.spin_acceleration**2
        self._densities[VELOCITY] = mission.noise.acceleration**2

    def fly(self, state: State, constants: Mapping[str, Array], inputs: Inputs) -> Flown:
        """The body's rotation and the orbit, from a state to the end of the inputs."""
        x = np.zeros(SIZE)
        x[SPIN], x[POSITION], x[VELOCITY] = state.w_G, state.r_I, state.v_I
        # Numba compiles anew for any array that is not writable and in C order.
        R_IG = np.array(state.R_IG, dtype=float, order="C")
        first, *others = inputs.thrust or [Leg(inputs.end_time_s - state.time_s)]
        flown = self._fly_leg(R_IG, x, constants, first)
        for leg in others:
            flown = flown.then(self._fly_leg(flown.R_IG, flown.x, constants, leg))
        # Thrust that is turned by a small angle errs by that share of its size.
        for by_error in (flown.by_constants[burn] for burn in inputs.burns):
            flown.noise[:] += inputs.aim_variance_rad2 * by_error @ by_error.T
        return flown

    def _fly_leg(self, R_IG: Array, x: Array, constants: Mapping[str, Array], leg: Leg) -> Flown:
        inertia = self._inertia_G.copy()
        inertia[0, 0], inertia[1, 1] = np.maximum(constants["inertia_ratios"], LEAST_INERTIA_RATIO)
        values = [constants[name] for name in (*self.blocks, leg.burn or "thrust_error")]
        R_IG, x, S, noise = integrate(
            R_IG,
            x,
            inertia,
            np.linalg.inv(inertia),
            self._terms,
            np.concatenate(values),
            np.concatenate([self._given, leg.a_I]),
            self._densities,
            float(leg.span_s),
            _steps(x, constants["gm"].item(), leg.span_s),
        )
        by_constants = {name: S[:, SIZE:][:, part] for name, part in self._columns.items()}
        by_error = by_constants.pop("thrust_error")
        if leg.burn:
            by_constants[leg.burn] = by_error
        return Flown(R_IG, x, S[:, MOTION], by_constants, noise)


def _steps(x: Array, gm: float, span_s: float) -> int:
    """Enough for the fastest of the spin, the crossing of the sky, and a circular orbit here."""
    range_m = math.hypot(*x[POSITION].tolist())
    rate_rad_s = max(
        math.hypot(*x[SPIN].tolist()),
        math.hypot(*x[VELOCITY].tolist()) / range_m,
        math.sqrt(abs(gm) / range_m**3),
    )
    return int(min(MAX_COAST_RAD, abs(rate_rad_s * span_s)) / STEP_RAD) + 1
