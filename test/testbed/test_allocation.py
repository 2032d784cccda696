import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from astroslam_ros.testbed.allocation import Allocator, Envelope, thruster_wrenches
from astroslam_ros.testbed.config import Platform

WRENCHES = thruster_wrenches(Platform(), np.eye(3))


def fire(wrench, steps=1000, **platform):
    allocator = Allocator(Platform(**platform), np.eye(3), 0.01)
    return np.array([allocator.step(np.array(wrench), 0.01) for _ in range(steps)])


@pytest.mark.parametrize("wrench", [(0.02, 0, 0), (-0.3, 0.5, 0.05), (0, 0, -0.4), (3.0, -1, 0.1)])
def test_gives_the_wrench_on_average(wrench):
    assert fire(wrench).mean(axis=0) @ WRENCHES == pytest.approx(wrench, abs=0.01)


def test_no_pulse_is_shorter_than_the_minimum():
    valves = fire((0.3, -0.2, 0.02), min_pulse_s=0.035)
    runs = [[(on, len(list(run))) for on, run in itertools.groupby(valve)] for valve in valves.T]
    assert min(length for valve in runs for on, length in valve[:-1] if on) == 4


def test_spends_little_more_gas_than_the_force_needs():
    assert fire((0.0, 0.0, 0.0)).sum() == 0
    assert fire((0.2, 0.0, 0.0)).sum(axis=1).mean() < 1.2 * 0.2 / 2.0


def test_forgets_what_saturated_thrusters_could_not_give():
    allocator = Allocator(Platform(), np.eye(3), 0.01)
    for _ in range(200):
        allocator.step(np.array([50.0, 0.0, 0.0]), 0.01)
    assert not np.any([allocator.step(np.zeros(3), 0.01) for _ in range(30)][10:])


def test_the_envelope_agrees_with_a_linear_program():
    for wrench in np.random.default_rng(0).normal(size=(10, 3)):
        equality = np.column_stack([WRENCHES.T, -wrench])
        bounds = [(0, 1)] * 12 + [(0, None)]
        most = linprog([0] * 12 + [-1], A_eq=equality, b_eq=np.zeros(3), bounds=bounds).x[-1]
        assert Envelope(WRENCHES).share(wrench[None])[0] == pytest.approx(1 / most)
