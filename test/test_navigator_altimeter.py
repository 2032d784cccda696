"""A laser altimeter gives the scale that a poor first position leaves open."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight, amended

from astroslam_ros.core.measurements import Gyro
from astroslam_ros.sensors.altimeter import Range

RANGE_ERROR_M = 0.05


def ranged(*settings):
    """A flight whose first position is 5 cm too far, and honest about it."""
    flight = Flight(
        "lab", "frames=40", "instruments.altimeter={interval_s: 0.37, sigma_m: 0.001}", *settings
    )
    true_I = np.array(flight.simulation.scenario.mission.initial_state.position)
    position = true_I * (1 + RANGE_ERROR_M / math.hypot(*true_I))
    start = {"position": position.tolist(), "position_sigma": 0.03}
    flight.mission = amended(flight.mission, initial_state=start)
    return flight


@pytest.fixture(scope="module")
def flight():
    return ranged()


def radial_m(run):
    return np.abs(run.final.position_L[:, 0]).mean()


def assert_mended(run):
    run.assert_sound()
    assert run.final.position_nees.max() < NEES_LIMIT
    assert radial_m(run) < RANGE_ERROR_M / 10


def test_it_mends_the_range(flight):
    run = flight.fly()
    assert_mended(run)
    assert not run.events("altimeter_rejected")
    assert run.result.learned["altimeter_bias_sigma"] > 0

    without = flight.fly(flight.spoil(flight.measurements, Range, 0, math.inf, lambda _: None))
    assert radial_m(without) > RANGE_ERROR_M / 3
    assert run.result.keyframes <= without.result.keyframes + 1
    assert "altimeter_bias" not in without.result.learned


def test_it_needs_no_gyro(flight):
    assert_mended(flight.fly(flight.spoil(flight.measurements, Gyro, 0, math.inf, lambda _: None)))


@pytest.mark.parametrize("factor", [0.0, math.nan, math.inf, -1.0, 1e300, 1.5, 0.5, 0.98])
def test_a_stretch_of_missing_or_wild_returns_is_rejected(flight, factor):
    def spoiled(sample):
        return replace(sample, range_m=factor * sample.range_m)

    run = flight.fly(flight.spoil(flight.until(34), Range, 16, 29, spoiled))
    assert_mended(run)
    assert 16 <= run.event_times_s("altimeter_rejected")[0] < 17.5


def test_a_device_that_sticks_for_good_is_never_believed(flight):
    run = flight.fly(
        flight.spoil(flight.measurements, Range, 8, 99, lambda s: replace(s, range_m=1))
    )
    assert_mended(run)
    assert not run.events("burn_suspected")


def test_in_the_dark_the_map_is_not_ranged_from_behind():
    run = ranged("frames=60", "faults=[{kind: dark, start_s: 12, duration_s: 36}]").fly()
    assert run.online.position_nees.max() < NEES_LIMIT
    assert run.final.position_nees.max() < NEES_LIMIT
    assert not run.events("burn_suspected")


def test_good_returns_outvote_a_wild_one_that_came_first(flight):
    def spoiled(sample):
        return replace(sample, range_m=sample.range_m + 0.12)

    run = flight.fly(flight.spoil(flight.measurements, Range, 0, 3.5, spoiled))
    assert run.events("altimeter_rejected")
    assert radial_m(run) < RANGE_ERROR_M / 10


def test_a_beam_that_is_said_to_point_elsewhere_is_named_and_does_no_harm(flight):
    mission = amended(flight.mission, spacecraft={"altimeter": {"direction": [0.2, 0, 1]}})
    run = flight.fly(flight.until(20), mission=mission)
    run.assert_sound()
    assert len(run.events("altimeter_unused")) == 1


def test_a_beam_of_its_own_with_a_bias():
    beam = "{origin: [0.06, -0.03, 0.1], direction: [-0.018, 0.01, 1], bias_sigma: 0.001}"
    assert_mended(ranged(f"mission.spacecraft.altimeter={beam}").fly())
