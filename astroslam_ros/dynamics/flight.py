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
        inertia = self._inertia_G.copy()
        Ixx, Iyy = np.maximum(constants["inertia_ratios"], LEAST_INERTIA_RATIO)
        np.fill_diagonal(inertia, (Ixx, Iyy, 1.0))
        inverse_inertia, flown = np.linalg.inv(inertia), []
        for leg in inputs.thrust or [Leg(inputs.end_time_s - state.time_s)]:
            values = [constants[name] for name in (*self.blocks, leg.burn or "thrust_error")]
            R_IG, x, S, P = integrate(
                R_IG,
                x,
                inertia,
                inverse_inertia,
                self._terms,
                np.concatenate(values),
                np.concatenate([self._given, leg.a_I]),
                self._densities,
                float(leg.span_s),
                _steps(x, constants["gm"].item(), leg.span_s),
            )
            flown.append((leg, S, P))

        # From the last leg back, Phi carries what each leg adds on to the end of the interval.
        Phi, noise = np.eye(SIZE), np.zeros((SIZE, SIZE))
        by_all = np.zeros((SIZE, self._columns["thrust_error"].stop))
        by_burns = {burn: np.zeros((SIZE, 3)) for burn in inputs.burns}
        for leg, S, P in reversed(flown):
            noise += Phi @ P @ Phi.T
            Phi, by_leg = Phi @ S[:, MOTION], Phi @ S[:, SIZE:]
            by_all += by_leg
            if leg.burn:
                by_burns[leg.burn] += by_leg[:, self._columns["thrust_error"]]
        # Thrust that is turned by a small angle errs by that share of its size.
        for by_error in by_burns.values():
            noise += inputs.aim_variance_rad2 * by_error @ by_error.T
        by_blocks = {name: by_all[:, self._columns[name]] for name in self.blocks}
        return Flown(R_IG, x, Phi, by_blocks | by_burns, noise)


def _steps(x: Array, gm: float, span_s: float) -> int:
    """Enough for the fastest of the spin, the crossing of the sky, and a circular orbit here."""
    range_m = math.hypot(*x[POSITION].tolist())
    rate_rad_s = max(
        math.hypot(*x[SPIN].tolist()),
        math.hypot(*x[VELOCITY].tolist()) / range_m,
        math.sqrt(abs(gm) / range_m) / range_m,  # a diverged solve's range**3 would overflow
    )
    return int(min(MAX_COAST_RAD, abs(rate_rad_s * span_s)) / STEP_RAD) + 1
