"""A gyro that is not as told, against a good star tracker, on a spacecraft that slews."""

import copy
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Gyro
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.sensors import Sensors

NOISE = Noise(attitude=2e-4, gyro=1e-4)
TIMES_S = np.arange(301) / 10
BIAS_S = np.array([3e-3, -4e-3, 1e-3])


def true_R_IS(times_s):
    waves_rad = 0.05 * np.sin(np.multiply.outer(times_s, [0.3, 0.41, 0.53]))
    return Rotation.from_rotvec(waves_rad + np.multiply.outer(times_s, [0.0, 0.01, 0.0]))


def samples(read=lambda w_S, _: w_S, has_attitude=lambda _: True, seed=0):
    rng = np.random.default_rng(seed)
    rates_S = (true_R_IS(TIMES_S - 0.005).inv() * true_R_IS(TIMES_S + 0.005)).as_rotvec() / 0.01
    rates_S = rng.normal(rates_S, NOISE.gyro * math.sqrt(10))
    errors = Rotation.from_rotvec(rng.normal(0, NOISE.attitude, rates_S.shape))
    quaternions = (true_R_IS(TIMES_S) * errors).as_quat()
    return [Gyro(t, read(w_S, t)) for t, w_S in zip(TIMES_S, rates_S, strict=True)] + [
        Attitude(t, q) for t, q in zip(TIMES_S, quaternions, strict=True) if has_attitude(t)
    ]


def logged(stream, declared=0.0, end_s=TIMES_S[-1]):
    sensors = Sensors(NOISE.model_copy(update={"gyro_bias_sigma": declared}), time_scale_s=14.0)
    for sample in stream:
        sensors.add(sample)
    sensors.advance(end_s)
    return sensors


def messages(events, kind):
    return [event.message for event in events if event.kind == kind]


def turn_errors(sensors):
    """For each second, the error of the turn and its sigma."""
    rows = []
    for start_s in np.arange(30.0):
        turn = sensors.turn(start_s, start_s + 1)
        true = (true_R_IS(start_s).inv() * true_R_IS(start_s + 1)).as_matrix()
        rows.append((rotations.angle_between(turn.R_S0S1, true), math.sqrt(turn.variance_rad2)))
    return np.transpose(rows)


FAULTS = {
    "small bias": lambda w_S, _: w_S + BIAS_S / 5,
    "huge bias": lambda w_S, _: w_S + 30 * BIAS_S,
    "drift": lambda w_S, t: w_S + BIAS_S * t / 10,
    "step": lambda w_S, t: w_S + 5 * BIAS_S * (t > 19),
    "axes": lambda w_S, _: w_S[[2, 0, 1]] * [1, -1, -1],
    "sign": lambda w_S, _: w_S * [1, 1, -1],
    "scale": lambda w_S, _: 1.3 * w_S,
}
STAR_TRACKERS = {
    "steady": lambda _: True,
    "gap": lambda t: not 12 < t < 17,
    "slow": lambda t: t % 1 == 0,
}


@pytest.mark.parametrize("star_tracker", STAR_TRACKERS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_gyro_is_told_once_gives_honest_turns_and_costs_no_attitude(fault, star_tracker):
    sensors = logged(samples(FAULTS[fault], STAR_TRACKERS[star_tracker]))
    events = sensors.events.take()
    assert len(messages(events, "gyro_suspect")) == 1
    assert not messages(events, "attitude_rejected")
    errors_rad, sigmas_rad = turn_errors(sensors)
    # A fault that is just beginning hides in the noise of the attitudes at a turn's two ends.
    assert np.all(errors_rad < 5 * np.sqrt(sigmas_rad**2 + 2 * NOISE.attitude**2))
    assert np.median(errors_rad / sigmas_rad) < 2.5


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("huge bias", "set noise.gyro_bias_sigma to about 0.1 rad/s"),
        ("axes", r"x reads the turn about \+z, its y reads the turn about -x, its z .* -y"),
        ("sign", "that its z reads the turn about -z: check"),
        ("scale", r"reads 1\.(3|29) times the rate"),
    ],
)
def test_a_slew_shows_the_one_cause(fault, words):
    (message,) = messages(logged(samples(FAULTS[fault])).events.take(), "gyro_suspect")
    assert re.search(words, message)
    assert " Or " not in message


def test_an_undeclared_bias_is_measured_and_the_gyro_counts_again():
    sensors = logged(samples(lambda w_S, _: w_S + BIAS_S))
    (message,) = messages(sensors.events.take(), "gyro_suspect")
    told_deg_s = re.search(r"by (\S+), (\S+) and (\S+) deg/s", message).groups()
    assert_allclose(np.radians(np.array(told_deg_s, float)), BIAS_S, atol=3e-4)
    learned = sensors.learned()
    assert np.all(np.abs(learned["gyro_bias"] - BIAS_S) < 4 * np.array(learned["gyro_bias_sigma"]))
    _, sigmas_rad = turn_errors(sensors)
    assert np.median(sigmas_rad) < 2 * NOISE.gyro


@pytest.mark.parametrize("star_tracker", STAR_TRACKERS)
@pytest.mark.parametrize("declared", [0.0, 3e-3])
def test_a_gyro_that_is_as_told_raises_no_event(declared, star_tracker):
    for seed in range(3):
        bias_S = np.random.default_rng(seed).normal(0, declared, 3)
        stream = samples(lambda w_S, _, b=bias_S: w_S + b, STAR_TRACKERS[star_tracker], seed)
        sensors = logged(stream, declared)
        assert sensors.events.take() == ()
        assert declared or sensors.learned() == {}


def test_a_declared_bias_may_drift_within_its_sigma():
    sensors = logged(samples(lambda w_S, t: w_S + BIAS_S * (1 - t / 20)), declared=3e-3)
    assert sensors.events.take() == ()
    assert_allclose(sensors.learned()["gyro_bias"], -BIAS_S / 2, atol=6e-4)


def test_a_turn_follows_the_graphs_estimate_of_a_declared_bias():
    turn = logged(samples(lambda w_S, _: w_S + BIAS_S), declared=3e-3).turn(2.0, 12.0)
    true = (true_R_IS(2.0).inv() * true_R_IS(12.0)).as_matrix()
    for bias_S, error_rad in [(BIAS_S, 0.0), (np.zeros(3), 10 * np.linalg.norm(BIAS_S))]:
        R_S0S1 = turn.R_S0S1 @ rotations.exp(turn.correction_rad(bias_S))
        assert rotations.angle_between(R_S0S1, true) == pytest.approx(error_rad, abs=1.5e-3)


@pytest.mark.parametrize(("fault", "wrong_rad"), [("huge bias", 0.02), ("axes", 0.3)])
def test_wild_attitudes_are_rejected_beside_a_bad_gyro(fault, wrong_rad):
    def spoiled(sample):
        if isinstance(sample, Gyro) or not 20 <= sample.time_s < 21:
            return sample
        R_IS = rotations.from_quaternion(sample.q_IS) @ rotations.exp([wrong_rad, 0, 0])
        return Attitude(sample.time_s, rotations.to_quaternion(R_IS))

    events = logged(map(spoiled, samples(FAULTS[fault]))).events.take()
    assert [event.time_s for event in events if event.kind == "attitude_rejected"] == [20.0, 21.0]


@pytest.mark.parametrize("spike_rad_s", [2.0, 500.0, 3e38])
def test_one_corrupt_reading_is_no_suspect_and_leaves_no_trace(spike_rad_s):
    sensors = logged(samples(lambda w_S, t: w_S + spike_rad_s * (t == 10.5)))
    assert not messages(sensors.events.take(), "gyro_suspect")
    errors_rad, sigmas_rad = turn_errors(sensors)
    assert np.all(errors_rad < 6 * sigmas_rad)
    assert sigmas_rad[-1] < 3 * NOISE.gyro


def test_copying_and_forgetting_change_nothing():
    stream = samples(FAULTS["drift"])
    whole, tidied = logged(stream), logged(stream, end_s=0.0)
    for time_s in np.arange(0.35, 29, 0.7):
        tidied.advance(time_s)
        tidied.forget(time_s)
    tidied = copy.deepcopy(tidied)
    tidied.advance(TIMES_S[-1])
    assert tidied.turn(29.5, 30.0).R_S0S1.tolist() == whole.turn(29.5, 30.0).R_S0S1.tolist()
    assert tidied.events.take() == whole.events.take()
