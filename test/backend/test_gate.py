"""The gate and the robust loss that all sensors share."""

import numpy as np
import pytest

from astroslam_ros.backend.gate import Blame, Gate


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


def passed(misses, first_sigma=1.0, is_watched=False, times=None):
    """By the gate of position fixes, which come every 0.1 rad of motion. Also the last blame."""
    gate, verdicts = Gate(overrules=True, continuous=True), ""
    for count, miss in enumerate(misses):
        covariance = np.eye(1) * (1.0 if count else first_sigma**2)
        motion_rad = 0.1 * (times[count] if times else count)
        weight = gate.weigh(np.array([float(miss)]), covariance, np.eye(1), motion_rad, is_watched)
        verdicts += "+" if weight else "-"
    return verdicts, gate.blame


@pytest.mark.parametrize("size", [10, 1000])
def test_a_jump_after_samples_that_agreed_is_the_sensors_however_long_it_lasts(size):
    assert passed([0, 0] + [size] * 20 + [0]) == ("++" + "-" * 20 + "+", None)


def test_a_run_just_within_the_gate_cannot_drag_the_estimate_along():
    assert passed([0, 0, 6, 5, 4, 3, 0]) == ("++----+", None)


def test_a_miss_that_creeps_out_of_the_gate_is_followed():
    assert passed([0, 2, 4, 6, 8, 10]) == ("++++++", Blame.MOTION)


def test_a_miss_that_grows_from_zero_is_a_burn_unless_the_camera_should_have_seen_it():
    ramp = [0, 0, 10, 20, 30, 40, 50, 60, 70]
    assert passed(ramp) == ("++-++++++", Blame.MOTION)
    assert passed(ramp, is_watched=True) == ("++------+", Blame.MOTION)


def test_after_a_long_gap_a_steady_miss_may_be_a_burn_too():
    times = [0, 1, *range(100, 107)]
    assert passed([0, 0] + [20] * 7, times=times) == ("++------+", Blame.MOTION)


def test_a_miss_from_the_first_sample_on_is_the_priors_once_it_has_lasted():
    assert passed([50] * 7) == ("------+", Blame.PRIOR)
    assert passed([50] * 20, times=[0.01 * count for count in range(20)]) == ("-" * 20, None)


def test_a_first_sample_that_misled_a_loose_estimate_is_outvoted():
    assert passed([-40, 40, 40], first_sigma=10) == ("+-+", Blame.EARLIER_SAMPLES)
    assert passed([0] + [40] * 7, first_sigma=10) == ("+------+", Blame.EARLIER_SAMPLES)
