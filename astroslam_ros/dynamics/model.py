"""The motion model: a state and the inputs over an interval give the next state."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import (
    ATTITUDE,
    GM,
    GYRO_BIAS,
    INERTIA_RATIOS,
    PARAMETER_SIZE,
    POSITION,
    SPIN,
    SRP,
    STATE_SIZE,
    VELOCITY,
    Estimate,
    State,
)
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics.integrator import integrate_orbit, integrate_rotation

GM_SUN = 1.32712440018e20
ASTRONOMICAL_UNIT_M = 149_597_870_700.0
STEP_TOLERANCE = 1e-7
"""The relative error allowed in a radian of motion."""
MAX_COAST_RAD = 1000.0
"""A stamp farther off than this much motion is taken for a fault of the clock."""
UNKNOWN_ANGLE_RAD = 1.0

ROTATION = slice(0, 6)
ORBIT = slice(6, 12)


@dataclass(frozen=True)
class Turn:
    """How the spacecraft turned over an interval."""

    R_S0S1: Array = field(default_factory=lambda: np.eye(3))
    variance_rad2: float = UNKNOWN_ANGLE_RAD**2
    by_bias_s: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """The right perturbation of the turn for each rad/s of gyro bias."""


@dataclass(frozen=True)
class Inputs:
    """What drives the state up to a time."""

    end_time_s: float
    turn: Turn = field(default_factory=Turn)
    thrust: tuple[tuple[float, Array], ...] = ()
    """Consecutive (duration_s, a_I) that fill the interval. Empty on a coast."""


@dataclass(frozen=True)
class Transition:
    """A propagated state, with its linearisation."""

    state: State
    jacobian: Array
    """15 x 22: by the first state's error, then by the parameters."""
    noise: Array
    """15 x 15: the covariance that process noise added."""


class Dynamics:
    """The paper's equations of relative motion, with the orbit resolved in inertial axes.

    Seen from the centre of mass in I, the body's rotation, the orbit and the spacecraft's
    attitude evolve apart. The paper's rotating-frame and centre-of-mass terms come back when
    ``State`` expresses the result in G.
    """

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self._inertia_G = mission.body.inertia_G
        self._tide_I = np.zeros((3, 3))
        self._srp_I = np.zeros(3)
        if mission.body.heliocentric_position is not None:
            distance_m = math.hypot(*mission.body.heliocentric_position)
            away_I = rotations.unit(mission.body.heliocentric_position)
            self._tide_I = GM_SUN / distance_m**3 * (3 * np.outer(away_I, away_I) - np.eye(3))
            self._srp_I = away_I * (ASTRONOMICAL_UNIT_M / distance_m) ** 2

    @cached_property
    def time_scale_s(self) -> float:
        """About how long the view of the body takes to turn by a radian."""
        start = self.mission.initial_state
        range_m = math.hypot(*start.position)
        rates = (
            math.hypot(*self.mission.initial_w_G),
            math.hypot(*start.velocity) / range_m,
            math.sqrt(self.mission.body.gm / range_m**3),
        )
        return 1 / max(*rates, 1e-6)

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
        parameters, sigmas = np.zeros(PARAMETER_SIZE), np.zeros(STATE_SIZE + PARAMETER_SIZE)
        parameters[GM] = mission.body.gm
        parameters[SRP] = mission.spacecraft.srp_acceleration
        parameters[INERTIA_RATIOS] = np.diag(self._inertia_G)[:2]
        sigmas[POSITION] = start.position_sigma
        sigmas[VELOCITY] = start.velocity_sigma
        sigmas[ATTITUDE] = UNKNOWN_ANGLE_RAD
        parameter_sigmas = sigmas[STATE_SIZE:]
        parameter_sigmas[GM] = mission.body.gm_sigma
        parameter_sigmas[SRP] = mission.spacecraft.srp_acceleration_sigma
        parameter_sigmas[INERTIA_RATIOS] = mission.body.inertia_sigma
        parameter_sigmas[GYRO_BIAS] = mission.noise.gyro_bias_sigma
        covariance = np.diag(sigmas**2)
        covariance[SPIN, SPIN] = mission.initial_w_covariance_G
        return Estimate(state, parameters, covariance)

    def propagate(self, state: State, parameters: Array, inputs: Inputs) -> Transition:
        """The state at the end of the inputs, which may lie before the state's own time."""
        span_s = inputs.end_time_s - state.time_s
        J, Q = np.zeros((STATE_SIZE, STATE_SIZE + PARAMETER_SIZE)), np.zeros((STATE_SIZE,) * 2)
        J_parameters = J[:, STATE_SIZE:]

        inertia = self.inertia_G(parameters)
        steps = _steps(math.hypot(*state.w_G) * span_s)
        R_IG, w_G, by, unit_noise = integrate_rotation(
            _plain(state.R_IG), _plain(state.w_G), inertia, np.linalg.inv(inertia), span_s, steps
        )
        J[ROTATION, ROTATION], J_parameters[ROTATION, INERTIA_RATIOS] = by[:, :6], by[:, 6:]
        Q[ROTATION, ROTATION] = math.copysign(self.mission.noise.spin_acceleration**2, span_s)
        Q[ROTATION, ROTATION] *= unit_noise

        rv_I, by, Q[ORBIT, ORBIT] = self._fly(state, parameters, inputs)
        J[ORBIT, ORBIT], J_parameters[ORBIT, GM], J_parameters[ORBIT, SRP] = by[:, :6], *by.T[6:]

        turn = inputs.turn
        correction = turn.by_bias_s @ parameters[GYRO_BIAS]
        R_S0S1 = turn.R_S0S1 @ rotations.exp(correction)
        J[ATTITUDE, ATTITUDE] = R_S0S1.T
        J_parameters[ATTITUDE, GYRO_BIAS] = rotations.right_jacobian(correction) @ turn.by_bias_s
        Q[ATTITUDE, ATTITUDE] = turn.variance_rad2 * np.eye(3)

        R_IS = state.R_IS @ R_S0S1
        end = State(inputs.end_time_s, R_IG, w_G, rv_I[:3], rv_I[3:], R_IS, state.center_of_mass_G)
        return Transition(end, J, Q)

    def advance(self, estimate: Estimate, inputs: Inputs) -> Estimate:
        """Propagate an estimate and its covariance."""
        transition = self.propagate(estimate.state, estimate.parameters, inputs)
        Phi = np.eye(len(estimate.covariance))
        Phi[:STATE_SIZE] = transition.jacobian
        covariance = Phi @ estimate.covariance @ Phi.T
        covariance[:STATE_SIZE, :STATE_SIZE] += transition.noise
        return Estimate(transition.state, estimate.parameters, covariance, estimate.tracked)

    def inertia_G(self, parameters: Array) -> Array:
        """The inertia tensor with the estimated ratios on its diagonal."""
        inertia = self._inertia_G.copy()
        # A wild step of the solver must not make the tensor singular.
        inertia[[0, 1], [0, 1]] = np.maximum(parameters[INERTIA_RATIOS], 1e-3)
        return inertia

    def _fly(self, state: State, parameters: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        """The orbit through each thrust level: (r, v), its Jacobian by (r, v, GM, SRP), noise."""
        noise = self.mission.noise
        rv_I, by, Q = np.concatenate([state.r_I, state.v_I]), np.eye(6, 8), np.zeros((6, 6))
        burn = np.zeros(2)  # the distance and the speed that thrust has added
        range_m = math.hypot(*state.r_I)
        rate = max(math.hypot(*state.v_I) / range_m, math.sqrt(abs(parameters[GM]) / range_m**3))
        for span_s, a_I in inputs.thrust or ((inputs.end_time_s - state.time_s, np.zeros(3)),):
            push_I = a_I + parameters[SRP] * self._srp_I
            rv_I, leg, unit_noise = integrate_orbit(
                rv_I, parameters[GM], self._tide_I, push_I, span_s, _steps(rate * span_s)
            )
            Phi, by_push = leg[:, :6], leg[:, 7:]
            by = Phi @ by
            by[:, 6] += leg[:, 6]
            by[:, 7] += by_push @ self._srp_I
            Q = Phi @ Q @ Phi.T + math.copysign(noise.acceleration**2, span_s) * unit_noise
            speed = math.hypot(*a_I) * span_s
            burn += ((burn[1] + speed / 2) * span_s, speed)
        if inputs.thrust:
            # The thrust errs by the same share throughout, in a direction that is not known.
            Q += noise.thrust_fraction**2 * np.kron(np.outer(burn, burn), np.eye(3))
        return rv_I, by, Q


def _steps(angle_rad: float) -> int:
    """Sub-steps for a motion of this angle. A third-order step errs by about angle^4 / 24."""
    return int(min(MAX_COAST_RAD, abs(angle_rad)) / (24 * STEP_TOLERANCE) ** (1 / 3)) + 1


def _plain(array: Array) -> Array:
    """A writable C-ordered copy: Numba compiles anew for every other kind of array."""
    return np.array(array, dtype=float, order="C")
