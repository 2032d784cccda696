"""The gate and the robust loss that all sensors share."""

import numpy as np
import pytest

from astroslam_ros.backend.gate import Gate


def weights(innovations, patience=2):
    gate = Gate(patience)
    return [gate.weigh(np.array(each, float), np.eye(len(each))) for each in innovations]


def test_a_sample_weighs_less_beyond_three_sigmas_and_nothing_beyond_the_gate():
    assert weights([[2.9], [6.0], [0.0], [7.2], [np.nan]]) == [1, 0.5, 1, 0, 0]


def test_outliers_that_disagree_are_all_refused():
    assert weights([[50, 0], [0, 50], [-50, 0], [0, -50]]) == [0] * 4


def test_an_error_that_grows_is_believed_at_its_second_sample():
    assert weights([[0], [10], [20], [30]]) == pytest.approx([1, 0, 0.15, 0.1])


def test_a_sound_sample_restores_the_patience():
    found = weights([[30], [30], [0], [30], [30], [30]], patience=3)
    assert [weight > 0 for weight in found] == [False, False, True, False, False, True]
