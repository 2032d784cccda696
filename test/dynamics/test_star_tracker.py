"""A star tracker with no gyro: fast turns are believed, and glitches are not."""

import math

import numpy as np
import pytest

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.sensors import Sensors

NOISE = Noise(attitude=2e-4)
AXIS_S, ACROSS_S = rotations.unit([[1.0, -2.0, 2.0], [2.0, 1.0, 0.0]])
EVEN_S = np.arange(40.0)
UNEVEN_S = np.cumsum(np.random.default_rng(3).choice([0.05, 0.3, 1.0, 2.5], 40))


def smooth(time_s, start_s, length_s):
    share = np.clip((time_s - start_s) / length_s, 0, 1)
    return share**2 * (3 - 2 * share)


TURNS_DEG = {
    "still": lambda t: 0.0,
    "steady": lambda t: 8 * t,
    "very fast": lambda t: 30 * t,
    "starts": lambda t: 8 * max(t - 10.4, 0),
    "stops": lambda t: 8 * min(t, 10.4),
    "starts and stops": lambda t: 15 * np.clip(t - 10, 0, 6),
    "reverses": lambda t: 8 * abs(t - 15),
    "smooth slews": lambda t: 90 * smooth(t, 8.3, 6) - 40 * smooth(t, 22.5, 7),
    "to and fro": lambda t: 30 * math.sin(t / 2),
}


def attitudes(turn, times_s):
    return [rotations.exp(math.radians(TURNS_DEG[turn](time_s)) * AXIS_S) for time_s in times_s]


def screened(times_s, all_R_IS):
    """The stamps of the rejections, and what was said of each instant as its sample came."""
    sensors, rng, said = Sensors(NOISE, time_scale_s=50.0), np.random.default_rng(0), []
    for time_s, R_IS in zip(times_s, all_R_IS, strict=True):
        noisy_R_IS = R_IS @ rotations.exp(rng.normal(0, NOISE.attitude, 3))
        sensors.add(Attitude(time_s, rotations.to_quaternion(noisy_R_IS)))
        sensors.advance(time_s)
        said.append(sensors.best_pointing(time_s))
    return [event.time_s for event in sensors.events.take()], said


def errors_rad(said, all_R_IS):
    pairs = zip(said, all_R_IS, strict=True)
    return np.array([rotations.angle_between(pointing.R_IS, R_IS) for pointing, R_IS in pairs])


@pytest.mark.parametrize("times_s", [EVEN_S, UNEVEN_S], ids=["even", "uneven"])
@pytest.mark.parametrize("turn", TURNS_DEG)
def test_no_sample_of_a_real_turn_is_rejected(turn, times_s):
    true = attitudes(turn, times_s)
    rejected_s, said = screened(times_s, true)
    assert rejected_s == []
    sigmas_rad = np.sqrt([pointing.variance_rad2 for pointing in said])
    assert np.all(errors_rad(said, true) < 5 * sigmas_rad)
    assert np.sum(sigmas_rad > 2 * NOISE.attitude) <= 4


@pytest.mark.parametrize("turn", ["still", "steady", "very fast"])
@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("glitch_deg", [6 * ACROSS_S, 10 * AXIS_S, -8 * AXIS_S, 120 * ACROSS_S])
def test_a_glitch_is_rejected_and_costs_no_other_sample(turn, count, glitch_deg):
    true = attitudes(turn, EVEN_S)
    glitch = rotations.exp(np.radians(glitch_deg))
    given = [R @ glitch if 20 <= row < 20 + count else R for row, R in enumerate(true)]
    rejected_s, said = screened(EVEN_S, given)
    assert rejected_s == ([20] if count == 1 else [20, 20 + count])
    assert errors_rad(said, true).max() < math.radians(1)


@pytest.mark.parametrize("turn", ["still", "steady"])
@pytest.mark.parametrize("second_S", [-ACROSS_S, np.cross(AXIS_S, ACROSS_S)])
def test_two_glitches_in_a_row_are_no_slew(turn, second_S):
    given = attitudes(turn, EVEN_S)
    for row, axis_S in [(20, ACROSS_S), (21, second_S)]:
        given[row] = given[row] @ rotations.exp(math.radians(8) * axis_S)
    rejected_s, _ = screened(EVEN_S, given)
    assert rejected_s == [20, 22]


def test_a_slew_while_the_star_tracker_is_silent_is_believed():
    times_s = np.r_[0:8, 15:22].astype(float)
    true = attitudes("smooth slews", times_s)
    rejected_s, said = screened(times_s, true)
    assert rejected_s == []
    assert errors_rad(said, true)[times_s > 15].max() < 5 * NOISE.attitude


def test_a_mosaic_with_hours_between_its_samples_is_believed():
    true = [rotations.exp(math.radians(5) * (row // 4 % 2) * AXIS_S) for row in range(12)]
    rejected_s, said = screened(3600.0 * np.arange(12), true)
    assert rejected_s == []
    assert errors_rad(said, true).max() < 5 * NOISE.attitude
