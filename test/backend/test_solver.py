"""The solver on a chain of vectors, whose answer a dense solve gives."""

import copy

import gtsam
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astroslam_ros.backend.solver import Solver, SolverError

KEYS = [gtsam.symbol("x", n) for n in range(6)]
CONSTANTS = [gtsam.symbol("v", n) for n in range(3)]
UNIT = gtsam.noiseModel.Unit.Create(6)


def values_at(*keys):
    values = gtsam.Values()
    for key in keys:
        values.insert(key, np.zeros(6))
    return values


def prior(n, value):
    return gtsam.PriorFactorVector(KEYS[n], np.full(6, float(value)), UNIT)


@pytest.fixture
def solver():
    """A random walk from 0 in unit steps of mean 1."""
    solver = Solver({letter: [0.1] * 6 for letter in "xv"})
    solver.put("first", prior(0, 0))
    # As in the real graph, constants share the root: GTSAM cannot order fewer than four variables.
    for key in CONSTANTS:
        solver.insert(values_at(key))
        solver.put(key, gtsam.PriorFactorVector(key, np.zeros(6), UNIT))
    for n, key in enumerate(KEYS):
        solver.insert(values_at(key))
        if n:
            solver.put(n, gtsam.BetweenFactorVector(KEYS[n - 1], key, np.ones(6), UNIT))
        solver.set_root([key, *CONSTANTS])
        solver.update()
    return solver


def last(solver):
    """The mean and the variance at the end of the chain."""
    return solver.values.atVector(KEYS[-1])[0], solver.covariance(KEYS[-1:])[0, 0]


def test_the_covariance_comes_in_the_order_asked(solver):
    covariance = solver.covariance([KEYS[4], KEYS[1]])
    assert_allclose(covariance, np.kron([[5, 2], [2, 2]], np.eye(6)), atol=1e-9)


def test_a_factor_can_be_replaced_and_removed(solver):
    for factor, expected in (
        (prior(5, 12), (11, 6 / 7)),
        (prior(5, -2), (-1, 6 / 7)),
        (None, (5, 6)),
    ):
        solver.put("end", factor)
        solver.update()
        assert last(solver) == pytest.approx(expected)


def test_marginalising_loses_nothing(solver):
    used, _ = solver.marginalise(KEYS[:3])
    assert used == {"first", 1, 2, 3}
    solver.put("end", prior(5, 12))
    solver.update()
    assert last(solver) == pytest.approx((11, 6 / 7))
    assert not solver.values.exists(KEYS[0])


def test_marginalised_variables_learn_from_later_data(solver):
    whole = copy.deepcopy(solver)
    group = KEYS[1], KEYS[3], KEYS[0]
    _, conditional = solver.marginalise(KEYS[:3], [group])
    for each in (solver, whole):
        each.put("end", prior(5, 12))
        each.update()

    values, covariances = conditional.recover(
        solver.values, solver.covariance(conditional.separator)
    )

    assert [values.atVector(key)[0] for key in KEYS[:3]] == pytest.approx([1, 3, 5])
    assert_allclose(covariances[group], whole.covariance(group), atol=1e-6)


def test_a_copy_goes_its_own_way(solver):
    twin = copy.deepcopy(solver)
    twin.put("end", prior(5, 12))
    twin.update()
    solver.update()
    assert last(twin) == pytest.approx((11, 6 / 7))
    assert last(solver) == pytest.approx((5, 6))


def test_after_an_indeterminate_system_the_next_update_works(solver):
    solver.put("first", None)
    with pytest.raises(SolverError):
        solver.update()
    assert solver.values.atVector(KEYS[-1])[0] == pytest.approx(5)

    solver.put("first", prior(0, 2))
    solver.update()
    assert last(solver) == pytest.approx((7, 6))


def test_after_a_factor_that_is_not_a_number_the_next_update_works(solver):
    solver.put("end", prior(5, np.nan))
    with pytest.raises(SolverError):
        solver.update()
    assert solver.values.atVector(KEYS[-1])[0] == pytest.approx(5)

    solver.put("end", prior(5, 12))
    solver.update()
    assert last(solver) == pytest.approx((11, 6 / 7))
