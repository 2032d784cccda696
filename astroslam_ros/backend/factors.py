"""RelDyn, and the factors of the first state, the star tracker and position fixes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import gtsam
import numpy as np
from scipy.linalg import lapack

from astroslam_ros.backend.variables import BLOCKS, PARAMETERS, Chart, state_keys
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import (
    ATTITUDE,
    BODY_ATTITUDE,
    POSITION,
    SPIN,
    STATE_SIZE,
    VELOCITY,
    Estimate,
    State,
)
from astroslam_ros.core.measurements import Fix
from astroslam_ros.dynamics.model import ORBIT, Dynamics, Inputs
from astroslam_ros.dynamics.star_tracker import Pointing

FLOOR = 2e-7
"""The least noise of a link, in radians and as a share of the range, the speed and the spin."""
FLOOR_OF_PRIOR = 2e-6
"""Nor is a link tighter than this share of the prior: Cholesky squares the ratio."""
HUBER_SIGMAS = 3.0

Linearised = tuple[Array, Sequence[Array]]
"""A whitened residual, and its Jacobian by each key."""


@dataclass(frozen=True)
class Link:
    """The interval between two consecutive keyframes."""

    keyframe: int
    """The later of the two."""
    start_s: float
    inputs: Inputs
    slack: Array = field(default_factory=lambda: np.zeros((STATE_SIZE, STATE_SIZE)))
    """Covariance on top of the process noise: room for a burn, or for no dynamics at all."""


def custom_factor(
    keys: Sequence[int], rows: int, linearise: Callable[[gtsam.Values], Linearised]
) -> gtsam.CustomFactor:
    """A GTSAM factor from a function that whitens its own residual."""

    def error(_: gtsam.CustomFactor, values: gtsam.Values, H: list[Array] | None) -> Array:
        residual, jacobians = linearise(values)
        if H is not None:
            for n, jacobian in enumerate(jacobians):
                H[n] = jacobian
        return residual

    return gtsam.CustomFactor(gtsam.noiseModel.Unit.Create(rows), list(keys), error)


def whitener(covariance: Array) -> Array:
    """The inverse of a covariance's Cholesky factor."""
    factor, failed = lapack.dpotrf(covariance, lower=1)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    inverse: Array = lapack.dtrtri(factor, lower=1)[0]
    return inverse


class Factors:
    """Makes the factors that involve the dynamics."""

    def __init__(self, dynamics: Dynamics, chart: Chart) -> None:
        self._dynamics = dynamics
        self._chart = chart
        prior = dynamics.prior(0.0)
        scales = np.ones(STATE_SIZE)
        scales[SPIN] = 1 / chart.time_s
        scales[POSITION] = math.hypot(*prior.state.r_I)
        scales[VELOCITY] = chart.length_m / chart.time_s
        sigmas = np.sqrt(np.diag(prior.covariance)[:STATE_SIZE])
        sigmas[ATTITUDE] = 0.0
        # Attitudes are tied to the world by the star tracker alone.
        scales[np.r_[BODY_ATTITUDE, POSITION]] *= max(1.0, dynamics.mission.noise.attitude / 2e-4)
        self._floor = np.diag((FLOOR * scales) ** 2 + (FLOOR_OF_PRIOR * sigmas) ** 2)

    def attitude_tolerance_rad(self) -> float:
        """How far R_IS may lie from where RelDyn was linearised.

        The position in I is R_IS times a translation. An error in the one, times the doubt in the
        other, must stay below a link's noise, or it passes for knowledge of the scale.
        """
        prior = self._dynamics.prior(0.0)
        inputs = Inputs(prior.state.time_s + 0.05 * self._chart.time_s)
        noise = self._dynamics.propagate(prior.state, prior.parameters, inputs).noise + self._floor
        doubt = (prior.covariance[POSITION, POSITION] + self._floor[POSITION, POSITION]).trace()
        return float(
            np.clip(0.15 * math.sqrt(noise[POSITION, POSITION].trace() / doubt), 2e-6, 2e-3)
        )

    def reldyn(self, link: Link) -> gtsam.CustomFactor:
        """The later state, less the earlier one propagated.

        The process noise is found anew at every linearisation, so it follows the estimate.
        """
        chart, keyframe = self._chart, link.keyframe

        def linearise(values: gtsam.Values) -> Linearised:
            start = chart.state(values, keyframe - 1, link.start_s)
            end = chart.state(values, keyframe, link.inputs.end_time_s)
            moved = self._dynamics.propagate(start, chart.parameters(values), link.inputs)
            W = whitener(moved.noise + link.slack + self._floor)
            residual, by_end, by_moved = _difference(end, moved.state)
            J_start = W @ by_moved @ moved.jacobian @ chart.jacobian(values, keyframe - 1, start)
            J_end = W @ by_end @ chart.jacobian(values, keyframe, end)[:STATE_SIZE]
            return W @ residual, [*_split(J_start), *_split(J_end)[:3]]

        keys = [*state_keys(keyframe - 1), PARAMETERS, *state_keys(keyframe)]
        return custom_factor(keys, STATE_SIZE, linearise)

    def first_state(self, keyframe: int, prior: Estimate) -> gtsam.CustomFactor:
        """The prior on the first keyframe and the parameters, which it may be correlated with."""
        chart, size = self._chart, len(prior.covariance)
        # A fixed parameter's variable moves nothing, and gets a unit prior to keep it solvable.
        fixed = chart.parameter_sigmas == 0
        units = np.concatenate([np.ones(STATE_SIZE), chart.parameter_sigmas + fixed])
        covariance = prior.covariance / np.outer(units, units)
        covariance[:STATE_SIZE, :STATE_SIZE] += self._floor
        covariance[STATE_SIZE:, STATE_SIZE:] += np.diag(fixed)
        W = whitener(covariance)

        def linearise(values: gtsam.Values) -> Linearised:
            state = chart.state(values, keyframe, prior.state.time_s)
            residual, by_state, _ = _difference(state, prior.state)
            J = np.eye(size)
            J[:STATE_SIZE] = by_state @ chart.jacobian(values, keyframe, state)[:STATE_SIZE]
            return W @ np.concatenate([residual, values.atVector(PARAMETERS)]), _split(W @ J)

        return custom_factor([*state_keys(keyframe), PARAMETERS], size, linearise)

    def fix(self, keyframe: int, time_s: float, fix: Fix, inputs: Inputs) -> gtsam.CustomFactor:
        """A position fix, reached from a keyframe by the dynamics."""
        chart = self._chart

        def linearise(values: gtsam.Values) -> Linearised:
            state = chart.state(values, keyframe, time_s)
            moved = self._dynamics.propagate(state, chart.parameters(values), inputs)
            noise = (moved.noise + self._floor)[POSITION, POSITION]
            W = whitener(noise + fix.sigma_m**2 * np.eye(3))
            J = W @ moved.jacobian[POSITION] @ chart.jacobian(values, keyframe, state)
            return W @ (moved.state.r_I - fix.r_I), _split(J)

        return custom_factor([*state_keys(keyframe), PARAMETERS], 3, linearise)


def star_tracker_factor(keyframe: int, pointing: Pointing) -> gtsam.PriorFactorRot3:
    """A measured R_IS, under Huber's loss."""
    noise = gtsam.noiseModel.Robust.Create(
        gtsam.noiseModel.mEstimator.Huber.Create(HUBER_SIGMAS),
        gtsam.noiseModel.Isotropic.Variance(3, pointing.variance_rad2, False),
    )
    return gtsam.PriorFactorRot3(state_keys(keyframe)[1], gtsam.Rot3(pointing.R_IS), noise)


def burn_slack(covariance_I: Array, span_s: float) -> Array:
    """A link's slack for a velocity change of this covariance, at any time within it."""
    slack = np.zeros((STATE_SIZE, STATE_SIZE))
    slack[ORBIT, ORBIT] = np.kron([[span_s**2 / 3, span_s / 2], [span_s / 2, 1.0]], covariance_I)
    return slack


def _difference(a: State, b: State) -> tuple[Array, Array, Array]:
    """``a.minus(b)``, and its Jacobians by the errors of ``a`` and of ``b``."""
    difference, by_a, by_b = a.minus(b), np.eye(STATE_SIZE), -np.eye(STATE_SIZE)
    for part in (BODY_ATTITUDE, ATTITUDE):
        by_a[part, part] = rotations.inverse_right_jacobian(difference[part])
        by_b[part, part] = -by_a[part, part].T
    return difference, by_a, by_b


def _split(J: Array) -> list[Array]:
    """A Jacobian's columns for a keyframe's three variables and for the parameters."""
    return [J[:, block] for block in (*BLOCKS, slice(STATE_SIZE, None))]
