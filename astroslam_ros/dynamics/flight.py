"""Hands a mission's forces to the integrator, and flies an interval leg by leg."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import address_of
from astroslam_ros.core.constants import Priors
from astroslam_ros.core.estimates import MOTION, POSITION, SPIN, VELOCITY, State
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


class _Layout(NamedTuple):
    """The table of forces as the compiled code takes it. Thrust is the last term."""

    terms: Array
    blocks: list[tuple[str, slice]]
    """Those of each term in turn, with their columns. Two terms may take the same block."""


class Flight:
    """A mission's forces. Their blocks of constants are the same everywhere, but for near ones."""

    def __init__(self, mission: Mission, priors: Priors) -> None:
        present = [
            (force, np.ravel(given).astype(float))
            for force in forces.FORCES.values()
            if (given := force.given(mission)) is not None
        ]
        taken = (force.constant for force, _ in present if force.constant)
        self.blocks = list(dict.fromkeys(["inertia_ratios", *taken]))
        """The blocks of constants that every flight depends on."""
        self._given = np.concatenate([given for _, given in present])
        present.append((forces.Force(forces.thrust, "thrust_error"), np.zeros(3)))
        self._forces = [(force, len(given), force.near_blocks(mission)) for force, given in present]
        self.near_ranges_m = {name: m for *_, near in self._forces for name, m in near.items()}
        """The other blocks, each with the range within which it matters."""
        self._priors = priors
        self._layouts: dict[tuple[str, ...], _Layout] = {(): self._lay_out(())}

        self._inertia_G = mission.body.inertia_G
        self._densities = np.zeros(SIZE)
        self._densities[SPIN] = mission.noise.spin_acceleration**2
        self._densities[VELOCITY] = mission.noise.acceleration**2

    def fly(self, state: State, constants: Mapping[str, Array], inputs: Inputs) -> Flown:
        """The body's rotation and the orbit, from a state to the end of the inputs.

        The near blocks in use are those that ``constants`` holds.
        """
        in_use = tuple(name for name in self.near_ranges_m if name in constants)
        if in_use not in self._layouts:
            self._layouts[in_use] = self._lay_out(in_use)
        terms, (*blocks, (_, thrust_columns)) = self._layouts[in_use]
        values = [constants[name] for name, _ in blocks]
        x = np.zeros(SIZE)
        x[SPIN], x[POSITION], x[VELOCITY] = state.w_G, state.r_I, state.v_I
        # Numba compiles anew for any array that is not writable and in C order.
        R_IG = np.array(state.R_IG, dtype=float, order="C")
        inertia = self._inertia_G.copy()
        Ixx, Iyy = np.maximum(constants["inertia_ratios"], LEAST_INERTIA_RATIO)
        np.fill_diagonal(inertia, (Ixx, Iyy, 1.0))
        inverse_inertia, flown = np.linalg.inv(inertia), []
        for leg in inputs.thrust or [Leg(inputs.end_time_s - state.time_s)]:
            R_IG, x, S, P = integrate(
                R_IG,
                x,
                inertia,
                inverse_inertia,
                terms,
                np.concatenate([*values, constants[leg.burn or "thrust_error"]]),
                np.concatenate([self._given, leg.a_I]),
                self._densities,
                float(leg.span_s),
                _steps(x, constants["gm"].item(), leg.span_s),
            )
            flown.append((leg, S, P))

        # From the last leg back, Phi carries what each leg adds on to the end of the interval.
        Phi, noise = np.eye(SIZE), np.zeros((SIZE, SIZE))
        by_all = np.zeros((SIZE, thrust_columns.stop))
        by_burns = {burn: np.zeros((SIZE, 3)) for burn in inputs.burns}
        for leg, S, P in reversed(flown):
            noise += Phi @ P @ Phi.T
            Phi, by_leg = Phi @ S[:, MOTION], Phi @ S[:, SIZE:]
            by_all += by_leg
            if leg.burn:
                by_burns[leg.burn] += by_leg[:, thrust_columns]
        # Thrust that is turned by a small angle errs by that share of its size.
        for by_error in by_burns.values():
            noise += inputs.aim_variance_rad2 * by_error @ by_error.T
        by_blocks: dict[str, Array] = {}
        for name, columns in blocks:
            by_blocks[name] = by_blocks.get(name, 0.0) + by_all[:, columns]
        return Flown(R_IG, x, Phi, by_blocks | by_burns, noise)

    def _lay_out(self, in_use: Collection[str]) -> _Layout:
        stop = len(self._priors.mean("inertia_ratios"))
        terms, blocks, given_start = [], [("inertia_ratios", slice(0, stop))], 0
        for force, given_size, near in self._forces:
            count = max((n for n, name in enumerate(near, 1) if name in in_use), default=0)
            start = stop
            for name in filter(None, [force.constant, *list(near)[:count]]):
                size = len(self._priors.mean(name))
                blocks.append((name, slice(stop, stop + size)))
                stop += size
            address = address_of(force.term, forces.TERM_SIGNATURE)
            terms.append((address, start, stop, given_start, given_start + given_size))
            given_start += given_size
        return _Layout(np.array(terms, np.int64), blocks)


def _steps(x: Array, gm: float, span_s: float) -> int:
    """Enough for the fastest of the spin, the crossing of the sky, and a circular orbit here."""
    range_m = math.hypot(*x[POSITION].tolist())
    rate_rad_s = max(
        math.hypot(*x[SPIN].tolist()),
        math.hypot(*x[VELOCITY].tolist()) / range_m,
        math.sqrt(abs(gm) / range_m) / range_m,  # a diverged solve's range**3 would overflow
    )
    return int(min(MAX_COAST_RAD, abs(rate_rad_s * span_s)) / STEP_RAD) + 1
