import numpy as np
import pytest

from astroslam_ros.testbed.devices.clock_map import ClockMap

EPOCH_NS = 1_700_000_000 * 10**9


def mapped(device_s, arrival_s, window_s=10.0):
    clock = ClockMap(window_s)
    stamps_ns = [
        clock.to_host(round(device * 1e9), EPOCH_NS + round(arrival * 1e9)) - EPOCH_NS
        for device, arrival in zip(device_s, arrival_s, strict=True)
    ]
    return np.array(stamps_ns) / 1e9


@pytest.mark.parametrize("drift", [-50e-6, 0, 50e-6])
def test_jitter_and_drift_are_removed(drift):
    true_s = np.arange(0, 600, 0.1)
    arrival_s = true_s + np.random.default_rng(0).exponential(0.005, len(true_s))
    stamps_s = mapped(1234 + true_s * (1 + drift), arrival_s)
    assert np.abs(stamps_s - true_s)[100:].max() < 1e-3


def test_stamps_rise_and_never_pass_arrival_when_the_first_samples_were_queued():
    true_s = np.arange(0, 3, 0.1)
    arrival_s = np.maximum(true_s, 1 + 1e-4 * true_s)
    stamps_s = mapped(5 + true_s, arrival_s)
    assert (np.diff(stamps_s) > 0).all()
    assert (stamps_s <= arrival_s + 1e-9).all()
    np.testing.assert_allclose(stamps_s[11:], true_s[11:], atol=1e-9)


def test_a_stall_in_delivery_does_not_show_in_the_stamps():
    true_s = np.arange(0, 5, 0.1)
    arrival_s = np.where((true_s > 1) & (true_s < 3), 3, true_s)
    np.testing.assert_allclose(mapped(5 + true_s, arrival_s), true_s, atol=1e-9)


@pytest.mark.parametrize("device_s", [[7, 8, 0, 1], [0, 0, 0, 0], [7, 8, 900, 901]])
def test_a_device_clock_that_resets_stands_or_leaps(device_s):
    np.testing.assert_allclose(mapped(device_s, [0, 1, 2, 3]), [0, 1, 2, 3])


@pytest.mark.parametrize("step_s", [-100, 3, 100])
def test_a_step_of_the_host_clock_is_followed_within_the_window(step_s):
    true_s = np.arange(40.0)
    arrival_s = true_s + step_s * (true_s >= 20)
    np.testing.assert_allclose(mapped(1 + true_s, arrival_s)[30:], arrival_s[30:])
