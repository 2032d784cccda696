"""The gate and the robust loss that all sensors share."""

import numpy as np
import pytest

from astroslam_ros.backend.gate import Gate


def weights(innovations):
    gate = Gate(overrules=True)
    return [gate.weigh(np.array(each, float), np.eye(len(each))) for each in innovations]


def test_a_sample_weighs_less_beyond_three_sigmas_and_nothing_beyond_the_gate():
    assert weights([[2.9], [6.0], [0.0], [7.2], [np.nan]]) == [1, 0.5, 1, 0, 0]


def test_outliers_that_disagree_are_all_refused():
    assert weights([[50, 0], [0, 50], [-50, 0], [0, -50]]) == [0] * 4


def test_an_error_that_grows_is_believed_at_its_second_sample():
    assert weights([[0], [10], [20], [30]]) == pytest.approx([1, 0, 0.15, 0.1])


def believed(innovations, first_sigma):
    """By the gate of a sensor that may be stuck. Only its first sample has a wide prediction."""
    gate, sigmas = Gate(overrules=False), [first_sigma] + [1.0] * len(innovations)
    pairs = zip(innovations, sigmas, strict=False)
    return [gate.weigh(np.array([float(e)]), np.array([[sigma**2]])) > 0 for e, sigma in pairs]


def test_a_sensor_that_may_be_stuck_can_outvote_only_its_own_samples():
    assert believed([-30, 0, 0] + [30] * 5, first_sigma=10) == [True] * 3 + [False] * 3 + [True] * 2
    assert believed([0] + [300] * 50, first_sigma=10) == [True] + [False] * 50
    assert not any(believed([30] * 50, first_sigma=1))
