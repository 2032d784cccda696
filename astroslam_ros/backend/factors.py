"""The factors on whole states: RelDyn, the first state, and a sensor's sample.

Each hands GTSAM a whitened residual W e, where e is written out below and W^T W is the inverse of
its covariance. That covariance is found anew at each linearisation, so it follows the estimate,
but it is not differentiated. ``a - b`` between states is ``State.minus``: 15 numbers.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import gtsam
import numpy as np

from astroslam_ros.backend.exposures import Exposure
from astroslam_ros.backend.ground import GroundPoint
from astroslam_ros.backend.linear import Linearised, custom_factor, whitener
from astroslam_ros.backend.variables import (
    KEYFRAME_COLUMNS,
    POSE_COLUMNS,
    Chart,
    pose_key,
    state_keys,
)
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import (
    ATTITUDE,
    BODY_ATTITUDE,
    ORBIT,
    POSITION,
    SPIN,
    STATE,
    STATE_SIZE,
    VELOCITY,
    Estimate,
    State,
    block_columns,
)
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics, Transition
from astroslam_ros.sensors.sensor import Sensor, Unknowns

FLOOR = 2e-7
"""The least noise of a link, in radians and as a share of the range, the speed and the spin.
Tighter links leave Cholesky too few digits."""
FLOOR_OF_PRIOR = 2e-6
"""Nor is a link tighter than this share of the prior: Cholesky squares the ratio."""
LEAST_SLIP = 3e-4
"""A slip counts in the prior's sigmas, but in no less than this share of the quantity itself: a
mission that claims to be exact can be wrong too."""
LEAST_POLE_SLIP_RAD = 5e-3
"""The same for the pole's direction, which is more easily mistaken than the camera's mount."""
USUAL_ATTITUDE_NOISE_RAD = 2e-4
"""Attitudes are tied to the world by the star tracker alone, so a worse one raises the floor."""
USUAL_LINK_RAD = 0.05
"""About the motion between two keyframes."""
STALE_NOISE_SHARE = 0.15
"""Of a link's noise: the error that an old linearisation may add."""
ATTITUDE_TOLERANCES_RAD = (2e-6, 2e-3)
"""Below the first every update would linearise all anew. Above the second, angles bend."""


@dataclass(frozen=True)
class Link(Shared):
    """The interval between two consecutive keyframes."""

    keyframe: int
    """The later of the two."""
    start_s: float
    inputs: Inputs
    blocks: Sequence[str]
    """The constants that the motion depends on."""
    slack: Array = field(default_factory=lambda: np.zeros((STATE_SIZE, STATE_SIZE)))
    """Covariance on top of the process noise: room for a burn, or for no dynamics at all."""


@dataclass(frozen=True)
class Observation(Shared):
    """A sensor's sample, and how it is reached from a keyframe."""

    sensor: Sensor
    sample: Any
    keyframe: int
    keyframe_s: float
    inputs: Inputs | None
    """From the keyframe to the sample. None if they have the same time."""
    ground: GroundPoint | None
    blocks: Sequence[str]
    """The estimated constants that the sample, or the way to it, depends on."""
    views: Mapping[int, Exposure] = field(default_factory=dict)
    """Those of the ground's keyframes. Their blocks are among ``blocks``."""


class Factors(Shared):
    """Makes the factors that involve the dynamics."""

    def __init__(self, dynamics: Dynamics, chart: Chart) -> None:
        self._dynamics = dynamics
        self._chart = chart
        prior = dynamics.prior(0.0)
        scales = np.ones(STATE_SIZE)
        scales[SPIN] = 1 / chart.time_s
        scales[POSITION] = math.hypot(*prior.state.r_I)
        scales[VELOCITY] = chart.length_m / chart.time_s
        attitude_noise_rad = dynamics.mission.noise.attitude
        scales[np.r_[BODY_ATTITUDE, POSITION]] *= max(
            1.0, attitude_noise_rad / USUAL_ATTITUDE_NOISE_RAD
        )
        sigmas = np.sqrt(np.diag(prior.covariance)[STATE])
        sigmas[ATTITUDE] = 0.0
        self._floor = np.diag((FLOOR * scales) ** 2 + (FLOOR_OF_PRIOR * sigmas) ** 2)

    def attitude_tolerance_rad(self) -> float:
        """How far R_IS may lie from where RelDyn was linearised.

        The position in I is R_IS times a translation. An error in the one, times the doubt in the
        other, must stay below a link's noise, or it passes for knowledge of the scale.
        """
        prior = self._dynamics.prior(0.0)
        inputs = Inputs(prior.state.time_s + USUAL_LINK_RAD * self._chart.time_s)
        held = self._chart.priors.extend(prior, self._dynamics.blocks(inputs, prior.state))
        noise = self._dynamics.propagate(prior.state, held.constants, inputs).noise + self._floor
        doubt = (prior.covariance[POSITION, POSITION] + self._floor[POSITION, POSITION]).trace()
        tolerance_rad = STALE_NOISE_SHARE * math.sqrt(noise[POSITION, POSITION].trace() / doubt)
        return float(np.clip(tolerance_rad, *ATTITUDE_TOLERANCES_RAD))

    def reldyn(self, link: Link) -> gtsam.CustomFactor:
        """The paper's RelDyn factor: e = x_k - f(x_k-1, constants, inputs).

        f is ``Dynamics.propagate``. The covariance is its process noise, the slack and the floor.
        """
        chart, keyframe = self._chart, link.keyframe
        blocks = chart.priors.estimated(link.blocks)

        def linearise(values: gtsam.Values) -> Linearised:
            start = chart.state(values, keyframe - 1, link.start_s)
            end = chart.state(values, keyframe, link.inputs.end_time_s)
            moved = self._dynamics.propagate(start, chart.constants(values, blocks), link.inputs)
            W = whitener(moved.noise + link.slack + self._floor)
            residual, by_end, by_moved = _difference(end, moved.state)
            by_moved = W @ by_moved
            return W @ residual, [
                *_split(by_moved @ moved.by_state @ chart.jacobian(values, keyframe - 1, start)),
                *_split(W @ by_end @ chart.jacobian(values, keyframe, end)),
                *self._by_blocks(by_moved, moved.by_constants, blocks),
            ]

        keys = [*state_keys(keyframe - 1), *state_keys(keyframe), *map(chart.constant_key, blocks)]
        return custom_factor(keys, STATE_SIZE, linearise)

    def first_state(self, keyframe: int, prior: Estimate) -> gtsam.CustomFactor:
        """e = x - x_prior - A c - L slips, where c is the prior's estimated constants, in units.

        A prior that has coasted to the first image depends on the constants that drove it, by
        A = P_xc P_cc^-1. What is left has the covariance P_xx - A P_cx. A slip is zero unless the
        data contradict its part of the prior, and L is from ``slip_roots``.
        """
        chart, P, roots = self._chart, prior.joint_covariance, self.slip_roots(prior)
        covariance, by_blocks = P[STATE, STATE] + self._floor, {}
        for name in chart.priors.estimated(prior.columns):
            part = prior.columns[name]
            A = P[STATE, part] @ np.linalg.pinv(P[part, part])
            covariance -= A @ P[part, STATE]
            by_blocks[name] = A
        W = whitener(covariance)
        by_blocks = {n: -W @ A * chart.priors.unit(n) for n, A in (by_blocks | roots).items()}

        def linearise(values: gtsam.Values) -> Linearised:
            state = chart.state(values, keyframe, prior.state.time_s)
            residual, by_state, _ = _difference(state, prior.state)
            J = W @ by_state @ chart.jacobian(values, keyframe, state)
            shift = np.hstack(list(by_blocks.values())) @ chart.variables(values, by_blocks)
            return W @ residual + shift, [*_split(J), *by_blocks.values()]

        keys = [*state_keys(keyframe), *map(chart.constant_key, by_blocks)]
        return custom_factor(keys, STATE_SIZE, linearise)

    def slip_roots(self, prior: Estimate) -> dict[str, Array]:
        """L (15 x size) for each of ``PRIOR_SLIPS``: the root of its part of the covariance."""
        state, chart, rows = prior.state, self._chart, np.eye(STATE_SIZE)
        _, _, (along, *across) = np.linalg.svd(state.r_I[None])
        range_m = math.hypot(*state.r_I)
        speed_m_s = max(math.hypot(*state.v_I), chart.length_m / chart.time_s)
        parts = {
            "spin_slip": (rows[:, SPIN], 1 / chart.time_s),
            "velocity_slip": (rows[:, VELOCITY], speed_m_s),
            "position_slip": (rows[:, POSITION] @ np.transpose(across), range_m),
            "range_slip": (rows[:, POSITION] @ along[:, None], range_m),
        }
        P, roots = prior.covariance[STATE, STATE].copy(), {}
        by_tilt = LEAST_POLE_SLIP_RAD * rotations.skew(state.w_G)
        P[SPIN, SPIN] += by_tilt @ by_tilt.T
        for name, (axes, size) in parts.items():
            roots[name] = axes @ np.linalg.cholesky(
                axes.T @ (P + (LEAST_SLIP * size) ** 2 * rows) @ axes
            )
        return roots

    def observation(self, observation: Observation, weight: float, rows: int) -> gtsam.CustomFactor:
        """The factor of any sensor, with the robust loss's weight on its squared residual."""
        root = math.sqrt(weight)

        def linearise(values: gtsam.Values) -> Linearised:
            residual, jacobians = self.linearise(observation, values)
            return root * residual, [root * J for J in jacobians]

        keys = [*state_keys(observation.keyframe), *map(pose_key, observation.views)]
        keys += map(self._chart.constant_key, observation.blocks)
        return custom_factor(keys, rows, linearise)

    def linearise(self, observation: Observation, values: gtsam.Values) -> Linearised:
        """e = h(f(x_k, constants, inputs), constants, ground) - z.

        f carries the keyframe to the sample's time, and h - z is the sensor's ``residual``. With
        H its derivative by the state, the covariance is the sample's own plus H Q H^T, for the
        process noise Q on the way.
        """
        chart, keyframe = self._chart, observation.keyframe
        sensor, blocks = observation.sensor, observation.blocks
        assert sensor.residual is not None
        state = chart.state(values, keyframe, observation.keyframe_s)
        constants = chart.constants(values, blocks)
        moved = Transition(state, np.eye(STATE_SIZE), {}, np.zeros((STATE_SIZE, STATE_SIZE)))
        if observation.inputs:
            moved = self._dynamics.propagate(state, constants, observation.inputs)
        ground, by_views = None, dict[int, Array]()
        if observation.ground:
            ground, by_views = observation.ground.at(lambda k: observation.views[k].pose(values))

        unknowns = Unknowns(self._dynamics.mission, moved.state, constants, ground)
        residual = sensor.residual(observation.sample, unknowns)
        H = residual.by_state
        W = whitener(residual.covariance + H @ (moved.noise + self._floor) @ H.T)
        by_constants: dict[str, Array] = {name: H @ by for name, by in moved.by_constants.items()}
        for name, by in residual.by_constants.items():
            by_constants[name] = by_constants.get(name, 0.0) + by
        by_poses, by_blocks = [], self._by_blocks(W, by_constants, blocks)
        for view, exposure in observation.views.items():
            J = W @ residual.by_ground @ by_views[view] @ exposure.jacobian(values)
            by_poses.append(J[:, POSE_COLUMNS])
            units = {name: chart.priors.unit(name) for name in exposure.blocks}
            for name, part in block_columns(units, POSE_COLUMNS.stop).items():
                by_blocks[blocks.index(name)] += J[:, part]
        by_state = W @ H @ moved.by_state @ chart.jacobian(values, keyframe, state)
        return W @ residual.value, [*_split(by_state), *by_poses, *by_blocks]

    def _by_blocks(
        self, left: Array, by_constants: Mapping[str, Array], blocks: Sequence[str]
    ) -> list[Array]:
        """Derivatives by the constants' variables, which have units of their own."""
        units = {name: self._chart.priors.unit(name) for name in blocks}
        return [
            left @ by_constants[name] * unit
            if name in by_constants
            else np.zeros((len(left), len(unit)))
            for name, unit in units.items()
        ]


def burn_slack(covariance_I: Array, span_s: float) -> Array:
    """A link's slack for a velocity change dv of this covariance, at any time within it.

    A change at the time t before the link's end moves the position by t dv. With t uniform over
    the span T, the mean of t is T / 2, and that of t^2 is T^2 / 3.
    """
    slack = np.zeros((STATE_SIZE, STATE_SIZE))
    slack[ORBIT, ORBIT] = np.kron([[span_s**2 / 3, span_s / 2], [span_s / 2, 1.0]], covariance_I)
    return slack


def _difference(a: State, b: State) -> tuple[Array, Array, Array]:
    """``a.minus(b)``, and its Jacobians (15 x 15) by the errors of ``a`` and of ``b``."""
    difference, by_a, by_b = a.minus(b), np.eye(STATE_SIZE), -np.eye(STATE_SIZE)
    for part in (BODY_ATTITUDE, ATTITUDE):
        by_a[part, part] = rotations.inverse_right_jacobian(difference[part])
        by_b[part, part] = -by_a[part, part].T
    return difference, by_a, by_b


def _split(J: Array) -> list[Array]:
    """A Jacobian's columns for each of a keyframe's three variables."""
    return [J[:, columns] for columns in KEYFRAME_COLUMNS]
