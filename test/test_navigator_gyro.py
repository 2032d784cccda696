"""A gyro that is not as told is named, and costs neither accuracy nor honesty."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flights import Flight, amended, clean_run, lab
from ideal_tracks import solve

from astroslam_ros.core.measurements import Attitude, Gyro

END_S = 22
BIAS_S = np.array([3e-3, -4e-3, 2e-3])


def misread(flight, measurements, read, start_s=0.0):
    def change(sample):
        return replace(sample, w_S=read(sample.w_S))

    return flight.spoil(measurements, Gyro, start_s, np.inf, change)


def assert_unharmed(run, clean, suspects=1):
    run.assert_sound()
    assert run.online_m < 2 * clean.online_m
    assert run.online.position_nees.mean() < 8
    assert [event.kind for event in run.result.events] == ["gyro_suspect"] * suspects


@pytest.mark.parametrize(
    "read",
    [lambda w_S: w_S + BIAS_S, lambda w_S: w_S[[2, 0, 1]] * [1, -1, -1]],
    ids=["bias", "axes"],
)
def test_a_bad_gyro_in_the_lab(read):
    run = lab().fly(misread(lab(), lab().until(END_S), read))
    assert_unharmed(run, clean_run(END_S))


def test_a_bias_that_begins_while_the_star_tracker_is_silent():
    measurements = lab().spoil(lab().until(END_S), Attitude, 8, 14, lambda _: None)
    run = lab().fly(misread(lab(), measurements, lambda w_S: w_S + 4 * BIAS_S, start_s=10.5))
    assert_unharmed(run, clean_run(END_S))


def test_a_declared_bias_is_learned_and_no_suspect():
    mission = amended(lab().mission, noise={"gyro_bias_sigma": 3e-3})
    run = lab().fly(misread(lab(), lab().until(END_S), lambda w_S: w_S + BIAS_S), mission=mission)
    assert_unharmed(run, clean_run(END_S), suspects=0)
    np.testing.assert_allclose(run.result.learned["gyro_bias"], BIAS_S, atol=1e-4)


@cache
def bennu():
    flight = Flight("bennu", "frames=20", "flight.burns=[]")
    return flight, solve(flight)


@pytest.mark.parametrize(("declared", "period_s"), [(0.0, 10), (0.0, 720), (3e-3, 720)])
def test_a_bias_of_a_radian_an_image_at_a_real_body(declared, period_s):
    flight, clean = bennu()

    def thinned(sample):
        return None if round(sample.time_s - flight.start_s) % period_s else sample

    samples = flight.spoil(flight.simulation.samples(), Attitude, 0, np.inf, thinned)
    samples = misread(flight, samples, lambda w_S: w_S + BIAS_S)
    mission = amended(flight.mission, noise={"gyro_bias_sigma": declared})
    run = solve(flight, samples=samples, mission=mission)
    assert_unharmed(run, clean, suspects=0 if declared else 1)
