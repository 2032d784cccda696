"""Screening the star tracker and the gyro, on a spacecraft that slews to and fro."""

import math
from dataclasses import replace

import numpy as np
import pytest
from motions import tumbler
from numpy.testing import assert_allclose

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import ATTITUDE
from astroslam_ros.core.measurements import Attitude, Fix, Gyro, Thrust
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.predictor import Predictor
from astroslam_ros.dynamics.sensors import Sensors

NOISE = Noise(attitude=2e-4, gyro=1e-4)
AXIS_S = rotations.unit([1.0, -2.0, 2.0])
END_S = 20.0


def true_R_IS(time_s):
    angle_rad = 0.01 * time_s + 0.05 * math.sin(0.3 * time_s)
    return rotations.exp([0.4, -1.1, 0.7]) @ rotations.exp(angle_rad * AXIS_S)


def samples():
    rng, found = np.random.default_rng(0), []
    for time_s in np.arange(201) / 10:
        R_IS = true_R_IS(time_s) @ rotations.exp(rng.normal(0, NOISE.attitude, 3))
        w_S = (0.01 + 0.015 * math.cos(0.3 * time_s)) * AXIS_S
        found.append(Attitude(time_s, rotations.to_quaternion(R_IS)))
        found.append(Gyro(time_s, rng.normal(w_S, NOISE.gyro * math.sqrt(10))))
    return found


def spoiled(kind, start_s, end_s, value, stream=None):
    """Samples of one kind in a window get a new value from the old, or vanish if it is None."""
    found = []
    for sample in stream or samples():
        if not (isinstance(sample, kind) and start_s <= sample.time_s < end_s):
            found.append(sample)
        elif value is not None:
            found.append(
                kind(sample.time_s, value(sample.q_IS if kind is Attitude else sample.w_S))
            )
    return found


def logged(stream):
    sensors = Sensors(NOISE, time_scale_s=14.0)
    for sample in stream:
        sensors.add(sample)
    sensors.advance(END_S)
    return sensors


def kinds(sensors):
    return {event.kind for event in sensors.events.take()}


def assert_honest(sensors, since_s=0.0, within_rad=3e-3):
    """The attitude is good and as good as it claims, between samples too."""
    for time_s in np.arange(since_s + 0.45, END_S, 0.5):
        pointing = sensors.star_tracker.pointing(-math.inf, time_s, np.zeros(3))
        error_rad = rotations.angle_between(pointing.R_IS, true_R_IS(time_s))
        assert error_rad < min(within_rad, 5 * math.sqrt(pointing.variance_rad2)), time_s


def assert_turn_is_honest(sensors, start_s, end_s):
    state = replace(Predictor(tumbler()).dynamics.prior(0.0).state, time_s=start_s)
    turn = sensors.inputs(state, end_s).turn
    error_rad = rotations.angle_between(turn.R_S0S1, true_R_IS(start_s).T @ true_R_IS(end_s))
    assert error_rad < 5 * math.sqrt(turn.variance_rad2)
    return turn


def wild(q, rng=np.random.default_rng(1)):  # noqa: B008
    return rotations.unit(rng.normal(size=4))


def offset(q):
    return rotations.to_quaternion(rotations.from_quaternion(q) @ rotations.exp([0.3, 0, 0]))


def test_sound_samples_raise_no_event_and_average_below_their_noise():
    sensors = logged(samples())
    assert kinds(sensors) == set()
    assert_honest(sensors, since_s=1.0, within_rad=2 * NOISE.attitude)
    turn = assert_turn_is_honest(sensors, 3.0, 7.0)
    assert turn.variance_rad2 == pytest.approx(4 * NOISE.gyro**2, rel=0.2)


def test_a_flipped_sign_is_the_same_attitude():
    flipped, clean = logged(spoiled(Attitude, 5, 10, np.negative)), logged(samples())
    assert kinds(flipped) == set()
    a, b = (log.star_tracker.pointing(0.0, 8.0, np.zeros(3)) for log in (flipped, clean))
    assert_allclose(a.R_IS, b.R_IS, atol=1e-15)


@pytest.mark.parametrize(
    "value",
    [lambda q: q * np.nan, lambda q: q * 0, lambda q: q * np.inf, wild, offset],
    ids=["nan", "zero", "infinite", "wild", "offset"],
)
def test_seconds_of_bad_quaternions_are_bridged_and_told_in_two_events(value):
    sensors = logged(spoiled(Attitude, 8, 13, value))
    events = sensors.events.take()
    assert [(event.time_s, event.kind) for event in events] == [
        (8.0, "attitude_rejected"),
        (13.0, "attitude_rejected"),
    ]
    assert_honest(sensors)


@pytest.mark.parametrize("value", [wild, offset])
def test_bad_quaternions_are_refused_without_a_gyro_too(value):
    sensors = logged(spoiled(Gyro, 0, math.inf, None, spoiled(Attitude, 8, 13, value)))
    assert kinds(sensors) == {"attitude_rejected"}
    for time_s in np.arange(8.0, END_S):
        pointing = sensors.star_tracker.pointing(time_s - 1, time_s, np.zeros(3))
        assert (pointing is None) == (9 <= time_s < 13)
        assert not pointing or rotations.angle_between(pointing.R_IS, true_R_IS(time_s)) < 3e-3


@pytest.mark.parametrize("value", [wild, offset])
def test_a_star_tracker_that_starts_wrong_is_overruled_by_its_later_samples(value):
    assert_honest(logged(spoiled(Attitude, 0, 2, value)), since_s=6.0)


@pytest.mark.parametrize("end_s", [8.05, 9.0], ids=["one sample", "a second"])
def test_a_gyro_spike_is_overruled_by_the_star_tracker(end_s):
    sensors = logged(spoiled(Gyro, 8, end_s, lambda w_S: w_S + 2.0))
    assert_honest(sensors)
    assert_turn_is_honest(sensors, 7.0, 10.0)


def test_a_gyro_that_reads_nan_is_a_gap():
    sensors = logged(spoiled(Gyro, 8, 13, lambda w_S: w_S * np.nan))
    assert kinds(sensors) == {"gyro_rejected"}
    assert_honest(sensors)


@pytest.mark.parametrize(
    "window", [(0, 6), (8, 13), (8, math.inf), (0, math.inf)], ids=["late", "gap", "ends", "none"]
)
def test_the_star_tracker_stands_in_for_a_silent_gyro(window):
    sensors = logged(spoiled(Gyro, *window, None))
    assert "attitude_rejected" not in kinds(sensors)
    assert_honest(sensors)
    for start_s in range(19):
        assert_turn_is_honest(sensors, start_s, start_s + 1.0)


@pytest.mark.parametrize("window", [(8, 13), (8, math.inf)], ids=["gap", "ends"])
def test_the_gyro_stands_in_for_a_silent_star_tracker(window):
    assert_honest(logged(spoiled(Attitude, *window, None)))


def test_a_late_star_tracker_says_nothing_before_it_starts():
    sensors = logged(spoiled(Attitude, 0, 6, None))
    assert sensors.star_tracker.pointing(-math.inf, 5.9, np.zeros(3)) is None
    assert_honest(sensors, since_s=6.0)


def test_arrival_order_changes_nothing():
    stream = samples()
    shuffled = [stream[n] for n in np.random.default_rng(2).permutation(len(stream))]
    a, b = logged(stream), logged(shuffled)
    assert kinds(b) == set()
    assert a.gyro.turn(1.0, 19.0).R_S0S1.tolist() == b.gyro.turn(1.0, 19.0).R_S0S1.tolist()
    first, second = (log.star_tracker.pointing(0.0, 9.05, np.zeros(3)) for log in (a, b))
    assert first.R_IS.tolist() == second.R_IS.tolist()


def test_repeated_stamps_are_refused():
    sensors = logged(samples() + samples()[100:110])
    assert kinds(sensors) == {"attitude_rejected", "gyro_rejected"}
    assert_honest(sensors)


def test_impossible_thrust_and_fixes_are_refused():
    nan = np.full(3, np.nan)
    sensors = logged([Thrust(1.0, nan), Fix(2.0, nan, 1.0), Fix(3.0, np.ones(3), 0.0)])
    assert kinds(sensors) == {"thrust_rejected", "fix_rejected"}
    assert not sensors.measured


def test_numbers_whose_squares_overflow_are_refused():
    huge = np.full(3, 1e300)
    sensors = logged([Gyro(0.5, huge), Thrust(1.0, huge), Fix(2.0, np.ones(3), 1e300)])
    assert kinds(sensors) == {"gyro_rejected", "thrust_rejected", "fix_rejected"}


def test_thrust_is_held_between_samples_and_turns_with_the_spacecraft():
    a_S = np.array([0.0, 0.01, 0.02])
    sensors = logged([*samples(), Thrust(2.3, a_S), Thrust(7.1, np.zeros(3))])
    state = replace(Predictor(tumbler()).dynamics.prior(0.0).state, R_IS=true_R_IS(0.0))

    pieces = sensors.inputs(state, 10.0).thrust

    expected_I = sum(true_R_IS(time_s) @ a_S * 0.01 for time_s in np.arange(2.305, 7.1, 0.01))
    assert sum(leg.span_s for leg in pieces) == pytest.approx(10.0)
    assert_allclose(sum(leg.span_s * leg.a_I for leg in pieces), expected_I, atol=2e-4)


def test_a_prediction_uses_no_later_sample():
    def predicted(stream):
        predictor = Predictor(tumbler(attitude=NOISE.attitude, gyro=NOISE.gyro))
        for sample in stream:
            predictor.add(sample)
        return predictor.predict(predictor.dynamics.prior(0.0), 9.05)

    a, b = predicted(samples()), predicted([s for s in samples() if s.time_s < 9.05])
    assert a.state.R_IS.tolist() == b.state.R_IS.tolist()
    assert a.covariance.tolist() == b.covariance.tolist()
    sigma_rad = math.sqrt(a.covariance[ATTITUDE, ATTITUDE].trace())
    assert rotations.angle_between(a.state.R_IS, true_R_IS(9.05)) < 3 * sigma_rad < 1e-3
