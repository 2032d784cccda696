"""Each factor's Jacobian, as GTSAM takes it, against differences of its error."""

from dataclasses import replace

import gtsam
import numpy as np
import pytest
from motions import SCALES, SPAN_S, differences, start
from numpy.testing import assert_allclose

from astroslam_ros.backend.exposures import Exposures
from astroslam_ros.backend.factors import Factors, Link, Observation
from astroslam_ros.backend.ground import GroundPoint
from astroslam_ros.backend.variables import Chart
from astroslam_ros.core import rotations
from astroslam_ros.core.constants import PRIOR_SLIPS
from astroslam_ros.core.estimates import STATE_SIZE
from astroslam_ros.core.measurements import Fix
from astroslam_ros.sensors import altimeter, attitude, fixes


def retract(values, keys, step):
    delta, sizes = gtsam.VectorValues(), values.zeroVectors()
    parts = np.split(step, np.cumsum([sizes.dim(key) for key in keys])[:-1])
    for key, part in zip(keys, parts, strict=True):
        delta.insert(key, part)
    return values.retract(delta)


def assert_jacobian_matches(factor, values):
    keys = list(factor.keys())
    A, _ = factor.linearize(values).jacobian()
    expected = differences(
        lambda step: factor.whitenedError(retract(values, keys, step)), np.full(A.shape[1], 1e-5)
    )
    scales = np.abs(expected).max(axis=1, keepdims=True)
    assert_allclose(A / scales, expected / scales, atol=1e-6)


class Problem:
    """Two keyframes that obey the dynamics, away from the origins of their variables."""

    def __init__(self, miss=0.0, **noise):
        self.dynamics, self.prior, self.inputs = start(**noise)
        self.chart = Chart(self.dynamics)
        self.factors = Factors(self.dynamics, self.chart)
        rng, values = np.random.default_rng(0), gtsam.Values()
        self.blocks = [
            *self.dynamics.blocks(self.inputs, self.dynamics.prior(0.0).state),
            "altimeter_bias",
        ]
        self.exposures = Exposures(self.dynamics, self.chart)
        for name in [*self.blocks, *self.exposures.blocks, *PRIOR_SLIPS]:
            size = len(self.dynamics.priors.mean(name))
            values.insert(self.chart.constant_key(name), rng.normal(size=size))
        self.chart.insert(values, 0, self.prior.state)
        self.values = retract(values, values.keys(), rng.normal(0, 0.1, values.dim()))
        self.first = self.chart.state(self.values, 0, 0.0)
        self.constants = self.chart.constants(self.values, self.blocks)
        self.moved = self.dynamics.propagate(self.first, self.constants, self.inputs)
        self.miss = miss * SCALES * rng.normal(size=STATE_SIZE)
        self.chart.insert(self.values, 1, self.moved.state.plus(self.miss))

    def reldyn(self, **slack):
        return self.factors.reldyn(Link(1, 0.0, self.inputs, self.blocks[:-1], **slack))

    def observation(self, sensor, sample, rows, ground=None, weight=1.0):
        """Of a sample at the end of the inputs, reached from the first keyframe."""
        blocks = [*self.blocks, *self.exposures.blocks] if ground else self.blocks[:-1]
        views = {view: self.exposures[view] for view in ground.keyframes} if ground else {}
        observation = Observation(sensor, sample, 0, 0.0, self.inputs, ground, blocks, views)
        return self.factors.observation(observation, weight, rows)


def test_a_state_survives_the_graphs_variables():
    problem = Problem()
    state = problem.chart.state(problem.values, 1, SPAN_S)
    assert_allclose(state.minus(problem.moved.state) / SCALES, 0, atol=1e-12)


def test_reldyn_costs_the_mahalanobis_distance_of_the_miss():
    problem = Problem(miss=1e-3)
    expected = problem.miss @ np.linalg.solve(problem.moved.noise, problem.miss)
    assert 2 * problem.reldyn().error(problem.values) == pytest.approx(expected, rel=1e-2)


def test_reldyns_jacobian_on_the_dynamics():
    problem = Problem()
    assert problem.reldyn().error(problem.values) < 1e-12
    assert_jacobian_matches(problem.reldyn(), problem.values)


def test_reldyns_jacobian_far_from_the_dynamics():
    # The weight follows the estimate but is not differentiated, so here it is made constant.
    problem = Problem(miss=0.2, acceleration=0, spin_acceleration=0)
    assert_jacobian_matches(problem.reldyn(slack=np.diag((0.01 * SCALES) ** 2)), problem.values)


def test_the_first_states_jacobian():
    problem = Problem()
    prior = problem.dynamics.advance(problem.prior, replace(problem.inputs, end_time_s=SPAN_S))
    assert_jacobian_matches(problem.factors.first_state(0, prior), problem.values)


def test_a_fixs_jacobian():
    problem = Problem()
    fix = Fix(SPAN_S, problem.moved.state.r_I + 50 * rotations.unit([1, 2, 3]), 50.0)
    factor = problem.observation(fixes.SENSOR, fix, 3)
    assert 2 * factor.error(problem.values) == pytest.approx(1, rel=1e-2)
    assert_jacobian_matches(factor, problem.values)


def test_a_robust_weight_scales_the_cost():
    problem = Problem()
    fix = Fix(SPAN_S, problem.moved.state.r_I + 50, 50.0)
    full, half = (problem.observation(fixes.SENSOR, fix, 3, weight=w) for w in (1.0, 0.5))
    assert half.error(problem.values) == pytest.approx(full.error(problem.values) / 2)


def test_the_star_trackers_jacobian():
    problem = Problem()
    R_IS = problem.moved.state.R_IS @ rotations.exp([0.2, -0.1, 0.3])
    pointing = attitude.Pointing(SPAN_S, R_IS, 1.0)
    assert_jacobian_matches(problem.observation(attitude.SENSOR, pointing, 3), problem.values)


def ranging():
    """A problem whose beam hits sloping ground 800 m away, which two more keyframes have seen."""
    problem = Problem()
    state, mission = problem.moved.state, problem.dynamics.mission
    origin_S, direction_S = mission.spacecraft.altimeter_beam_S
    spot_G = state.r_SG_G + state.R_GS @ (origin_S + 800 * direction_S)
    views = {
        keyframe: replace(state, R_IG=state.R_IG @ rotations.exp(turn))
        for keyframe, turn in ((2, [0.1, 0.4, 0.0]), (3, [0.0, 0.05, 0.1]))
    }
    for keyframe, view in views.items():
        problem.chart.insert(problem.values, keyframe, view)
    problem.exposures.measured.add(state.time_s, state.R_IS)
    problem.exposures.linearise(problem.values, views, views)
    poses = [problem.exposures[keyframe].pose(problem.values) for keyframe in views]
    sights_C = rotations.unit([pose.to_camera(spot_G) for pose in poses])
    ground = GroundPoint((2, 3), sights_C, rotations.unit([0.3, -0.2, -1.0]), 4.0)
    sample = altimeter.Range(SPAN_S, 800 + problem.constants["altimeter_bias"].item(), 2.0)
    return problem, problem.observation(altimeter.SENSOR, sample, 1, ground)


def test_the_altimeters_jacobian():
    problem, factor = ranging()
    assert factor.error(problem.values) < 1e-12
    assert_jacobian_matches(factor, problem.values)
