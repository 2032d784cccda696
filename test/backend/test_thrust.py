"""Reported burns: their direction before there is a keyframe, and their one error."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight, amended
from ideal_tracks import backend_of, ideal_tracks, solve

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import VELOCITY
from astroslam_ros.core.measurements import Attitude, Gyro, Thrust, Tracks
from astroslam_ros.dynamics.inputs import Turn
from astroslam_ros.dynamics.thrust import ThrustLog

DELTA_V_I = [0.006, -0.003, 0.008]


def burning(start_s, duration_s, *settings):
    burn = f"{{start_s: {start_s}, duration_s: {duration_s}, delta_v_I: {DELTA_V_I}}}"
    return Flight("lab", "frames=30", "flight.hold_rad_s=0", f"flight.burns=[{burn}]", *settings)


@pytest.fixture(scope="module")
def early():
    return burning(1, 3)


@pytest.mark.parametrize(
    ("silent", "sure"), [((), True), ((Attitude,), True), ((Attitude, Gyro), False)]
)
def test_a_burn_before_the_first_keyframe_points_the_right_way(early, silent, sure):
    """The images start after the burn, and so may the star tracker and the gyro."""
    samples = early.simulation.samples()
    for kind in silent:
        samples = early.spoil(samples, kind, 0, 5, lambda _: None)
    run = solve(early, ideal_tracks(early)[6:], samples=samples)
    run.assert_sound()
    assert run.online.position_nees.mean() < 8
    sigma_m_s = math.sqrt(run.estimates[0].covariance[VELOCITY, VELOCITY].trace())
    assert (sigma_m_s < 0.3 * math.hypot(*DELTA_V_I)) == sure


def test_images_that_wait_for_an_attitude_doubt_the_burns_direction(early):
    samples = early.spoil(early.simulation.samples(), Attitude, 0, 6.5, lambda _: None)
    run = solve(early, samples=samples)
    assert run.online.position_nees.max() < NEES_LIMIT
    assert run.final.position_nees.max() < NEES_LIMIT


def test_numpy_stamps_give_the_same_estimates(early):
    found = []
    for kind in (float, np.float64):
        navigator = early.navigator("frontend.tracker=none")
        for sample in early.simulation.samples():
            navigator.add(replace(sample, time_s=kind(sample.time_s)))
        found.append([navigator.add_image(kind(t), None).state.r_I for t in early.truth.times_s])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("spacing_s", [0.25, 1.2, 20.0])
def test_a_burns_sigma_is_its_share_however_many_links_it_spans(spacing_s):
    """Every 1.2 s makes 16 links of it, and every 0.25 s puts images between the keyframes."""
    flight = burning(0.3, 19.2)
    mission = amended(
        flight.mission,
        body={"gm": 0.0},
        noise={"acceleration": 1e-9},
        initial_state={"velocity_sigma": 1e-7},
    )
    backend = backend_of(flight, mission=mission)
    burn = [sample for sample in flight.simulation.samples() if isinstance(sample, Thrust)]
    for elapsed_s in np.arange(0, 20.5, spacing_s):
        estimate = backend.update(Tracks(flight.start_s + elapsed_s)).estimate
        burnt_s = np.clip(elapsed_s - 0.3, 0, 19.2)
        expected = mission.noise.thrust_fraction * math.hypot(*burn[0].a_S) * burnt_s
        sigmas = np.sqrt(estimate.covariance[VELOCITY, VELOCITY].diagonal())
        assert sigmas == pytest.approx([expected] * 3, rel=0.01, abs=1e-6)


def test_a_long_burn_with_a_large_error_is_no_unreported_one():
    flight = burning(4, 20, "mission.noise.thrust_fraction=0.2")
    run = solve(flight)
    run.assert_sound()
    assert run.result.events == ()


def burns_of(*levels):
    log = ThrustLog(time_scale_s=20.0)
    for time_s, *a_S in levels:
        log.add(Thrust(time_s, np.array(a_S, float)))
    return len({leg.burn for leg in log.legs(0.0, 30.0, lambda _: np.eye(3))} - {None})


def test_quick_pulses_are_one_burn_and_a_pause_or_another_direction_begins_the_next():
    pulses = [(0.2 * n, (n + 1) % 2, 0, 0) for n in range(40)]
    assert burns_of(*pulses) == 1
    assert burns_of(*pulses, (10, 1, 0, 0)) == 2
    assert burns_of((1, 1, 0, 0), (5, 2, 1, 0), (9, 0, 1, 0)) == 2


@pytest.mark.parametrize(
    ("span_s", "turn_rad", "count"), [(0.3, 0.019, 1), (0.3, 0.2, 4), (5.0, 0.019, 4)]
)
def test_only_a_brief_interval_with_little_turn_is_flown_in_one_leg(span_s, turn_rad, count):
    log = ThrustLog(time_scale_s=20.0)
    log.add(Thrust(-1.0, np.array([1.0, 0.0, 0.0])))

    def R_IS(time_s):
        return rotations.exp([0, 0, turn_rad * time_s / span_s])

    legs = log.legs(0.0, span_s, R_IS, Turn(R_IS(span_s)))
    assert len(legs) == count
    exact_I = span_s / turn_rad * np.array([math.sin(turn_rad), 1 - math.cos(turn_rad), 0])
    assert sum(leg.span_s * leg.a_I for leg in legs) == pytest.approx(exact_I, rel=2e-4)
