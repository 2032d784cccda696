"""Velocity changes that nobody reported."""

import re

import numpy as np
import pytest
from flights import Flight

BENNU = ("bennu", "frames=100", "lens.scale=0.35", "instruments.rate_hz=0.02")
DELTA_V_I = [0.006, -0.007, 0.004]
"""1 cm/s."""


def burn(start_s, duration_s, delta_v_I, reported="false"):
    return (
        f"flight.burns=[{{start_s: {start_s}, duration_s: {duration_s}, "
        f"delta_v_I: {delta_v_I}, reported: {reported}}}]"
    )


def reported_size_m_s(event):
    return float(re.search(r"of (\S+) m/s", event.message)[1])


def test_a_burn_in_plain_view_is_found_and_sized():
    flight = Flight("lab", "frames=50", "flight.hold_rad_s=0", burn(25, 1, [0.003, 0, 0.004]))
    run = flight.fly()
    (event,) = run.events("burn")
    assert event.time_s - flight.start_s == pytest.approx(25.5, abs=3)
    assert reported_size_m_s(event) == pytest.approx(0.005, rel=0.3)
    assert run.online.position_nees[-10:].max() < 25
    assert run.final_m < 0.015


def test_a_burn_hidden_in_eighteen_dark_frames_costs_less_than_twice_the_clean_error():
    clean = Flight(*BENNU, "flight.burns=[]").fly()
    dark = "faults=[{kind: dark, start_s: 9600, duration_s: 4320}]"
    run = Flight(*BENNU, burn(11600, 60, DELTA_V_I), dark).fly()

    assert not clean.events("burn")
    assert not run.tracked[40:58].any()
    (event,) = run.events("burn")
    assert 9600 <= event.time_s - run.truth.times_s[0] <= 13920
    assert reported_size_m_s(event) == pytest.approx(0.01, rel=0.3)
    assert run.final_m < 2 * clean.final_m
    # The radial error is that of the map's scale.
    radial_m = np.abs(run.final.position_L[-20:, 0]).mean()
    assert radial_m < 3 * run.online.position_sigma_L[-1, 0] < 0.03 * 3200
