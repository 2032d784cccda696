"""The motion model: a state and the inputs over an interval give the next state."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import Priors
from astroslam_ros.core.estimates import (
    ATTITUDE,
    BODY_ATTITUDE,
    MOTION,
    PARAMETER_BLOCKS,
    POSITION,
    SPIN,
    STATE,
    STATE_SIZE,
    VELOCITY,
    Estimate,
    State,
)
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS
from astroslam_ros.core.mission import Gravity, Mission
from astroslam_ros.core.settings import GRAVITY_DEGREE
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.flight import MAX_COAST_RAD, Flight
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD, Inputs, Turn

__all__ = ["MAX_COAST_RAD", "UNKNOWN_ANGLE_RAD", "Dynamics", "Inputs", "Transition", "Turn"]


@dataclass(frozen=True)
class Transition:
    """A propagated state. Its error is by_state dx + the sum of by_constants dc + noise."""

    state: State
    by_state: Array
    """15 x 15: by the first state's error."""
    by_constants: dict[str, Array]
    """15 x size, for each block that the motion depends on."""
    noise: Array
    """15 x 15: the covariance that process noise added."""

    def jacobian(self, estimate: Estimate) -> Array:
        """The square matrix that carries the errors of an estimate's state and constants."""
        columns = estimate.columns
        Phi = np.eye(max(part.stop for part in columns.values()))
        Phi[STATE, STATE] = self.by_state
        for name in self.by_constants.keys() & columns.keys():
            Phi[STATE, columns[name]] = self.by_constants[name]
        return Phi


class Dynamics(Shared):
    """The paper's equations of relative motion, with the orbit resolved in inertial axes.

    The paper's rotating-frame and centre-of-mass terms come back when ``State`` expresses the
    result in G.

    A state's position is always from the mission's centre of mass, so that it gives the place in G
    with no constant. If the block ``center_of_mass`` lies d from there, the orbit is that of
    r_I - R_IG d. The velocity is relative to the true centre.
    """

    def __init__(self, mission: Mission, gravity_degree: int = GRAVITY_DEGREE) -> None:
        """``gravity_degree`` is the setting of that name."""
        if not gravity_degree:
            body = mission.body.model_copy(update={"gravity": Gravity(kaula=0.0)})
            mission = mission.model_copy(update={"body": body})
        self.mission = mission
        self._gravity_degree = gravity_degree
        self.priors = Priors(mission)

    @cached_property
    def time_scale_s(self) -> float:
        """About how long the view of the body takes to turn by a radian."""
        return self.mission.time_scale_s

    def prior(self, first_image_time_s: float) -> Estimate:
        """The mission's first state and constants. It knows nothing of the attitude."""
        mission, start = self.mission, self.mission.initial_state
        state = State(
            first_image_time_s if start.time is None else start.time,
            mission.initial_R_IG,
            mission.initial_w_G,
            np.array(start.position),
            np.array(start.velocity),
            np.eye(3),
            np.array(mission.body.center_of_mass),
        )
        sigmas = np.zeros(STATE_SIZE)
        sigmas[POSITION] = start.position_sigma
        sigmas[VELOCITY] = start.velocity_sigma
        sigmas[ATTITUDE] = UNKNOWN_ANGLE_RAD
        joint_sigmas = np.concatenate([sigmas, *map(self.priors.sigma, PARAMETER_BLOCKS)])
        covariance = np.diag(joint_sigmas**2)
        covariance[SPIN, SPIN] = mission.initial_w_covariance_G
        constants = {name: self.priors.mean(name) for name in PARAMETER_BLOCKS}
        prior = self.priors.extend(Estimate.of(state, constants, covariance), ["center_of_mass"])
        if "center_of_mass" not in prior.further:
            return prior
        # The mission's position is from the true centre of mass.
        J = np.eye(len(prior.joint_covariance))
        J[POSITION, prior.columns["center_of_mass"]] = state.R_IG
        return Estimate.of(state, prior.constants, J @ prior.joint_covariance @ J.T)

    def blocks(self, inputs: Inputs, start: State, held: Collection[str] = ()) -> list[str]:
        """The blocks of constants that the motion from a state, under some inputs, depends on.

        One that matters only near the body joins at its range, and stays once it is ``held``.
        """
        range_m = math.hypot(*start.r_I)
        near = [name for name, m in self._near_ranges_m.items() if range_m < m or name in held]
        centre = self.priors.estimated(["center_of_mass"])
        return [*self._flight.blocks, *inputs.burns, "gyro_bias", *centre, *near]

    def propagate(self, state: State, constants: Mapping[str, Array], inputs: Inputs) -> Transition:
        """The state at the end of the inputs, which may lie before the state's own time.

        A block that ``constants`` lacks is at its prior's mean. For a degree of the gravity field,
        its doubt then adds to the noise.
        """
        constants = self.priors.complete(constants)
        if "center_of_mass" not in constants:
            return self._about_centre(state, constants, inputs)
        d_G = constants["center_of_mass"] - state.center_of_mass_G
        start, start_by_state = _moved(state, -d_G)
        flown = self._about_centre(start, constants, inputs)
        end, J = _moved(flown.state, d_G)
        by_state = J @ flown.by_state
        by_constants = {name: J @ by_block for name, by_block in flown.by_constants.items()}
        by_centre = by_constants["center_of_mass"] = -by_state[:, POSITION] @ state.R_IG
        by_centre[POSITION] += end.R_IG
        return Transition(end, by_state @ start_by_state, by_constants, J @ flown.noise @ J.T)

    def _about_centre(
        self, state: State, constants: Mapping[str, Array], inputs: Inputs
    ) -> Transition:
        """``propagate``, for a position from the true centre of mass."""
        by_state, noise = np.zeros((2, STATE_SIZE, STATE_SIZE))
        flown = self._flight.fly(state, constants, inputs)
        by_state[MOTION, MOTION], noise[MOTION, MOTION] = flown.by_motion, flown.noise
        by_constants = {}
        for name, by_block in flown.by_constants.items():
            by_constants[name] = np.zeros((STATE_SIZE, by_block.shape[1]))
            by_constants[name][MOTION] = by_block

        # The attitude follows the gyro: R_IS' = R_IS R_S0S1 Exp(B bias - c), B and c the turn's.
        turn = inputs.turn
        correction_rad = turn.correction_rad(constants["gyro_bias"])
        R_S0S1 = turn.R_S0S1 @ rotations.exp(correction_rad)
        by_state[ATTITUDE, ATTITUDE] = R_S0S1.T
        by_bias = by_constants["gyro_bias"] = np.zeros((STATE_SIZE, 3))
        by_bias[ATTITUDE] = rotations.right_jacobian(correction_rad) @ turn.by_bias_s
        noise[ATTITUDE, ATTITUDE] = turn.variance_rad2 * np.eye(3)

        x, R_IS, c_G = flown.x, state.R_IS @ R_S0S1, state.center_of_mass_G
        end = State(inputs.end_time_s, flown.R_IG, x[SPIN], x[POSITION], x[VELOCITY], R_IS, c_G)
        return Transition(end, by_state, by_constants, noise)

    def advance(self, estimate: Estimate, inputs: Inputs) -> Estimate:
        """Propagate an estimate and its covariance: P' = Phi P Phi^T + Q."""
        estimate = self.priors.extend(estimate, self.blocks(inputs, estimate.state))
        constants = estimate.constants
        transition = self.propagate(estimate.state, constants, inputs)
        Phi = transition.jacobian(estimate)
        covariance = Phi @ estimate.joint_covariance @ Phi.T
        covariance[STATE, STATE] += transition.noise
        return Estimate.of(transition.state, constants, covariance, estimate.tracked)

    @cached_property
    def _flight(self) -> Flight:
        """Made when it is first needed, since that loads the compiled forces."""
        return Flight(self.mission, self.priors)

    @cached_property
    def _near_ranges_m(self) -> dict[str, float]:
        barred = [name for name, n in GRAVITY_BLOCKS.items() if n > self._gravity_degree]
        return {name: m for name, m in self._flight.near_ranges_m.items() if name not in barred}


def _moved(state: State, shift_G: Array) -> tuple[State, Array]:
    """A state with R_IG shift added to its position, and the Jacobian (15 x 15) by its error."""
    J = np.eye(STATE_SIZE)
    J[POSITION, BODY_ATTITUDE] = -state.R_IG @ rotations.skew(shift_G)
    return replace(state, r_I=state.r_I + state.R_IG @ shift_G), J
