import numpy as np
import pytest

from astroslam_ros.core import rotations
from astroslam_ros.testbed.config import Sensors
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.truth_filter import TruthFilter

TRUE = Motion(
    0.0,
    np.array([3.0, -1.0, -1.0]),
    rotations.exp([0.3, -0.2, 2.0]),
    np.array([0.02, -0.01, 0.0]),
    np.array([0.01, -0.02, 0.07]),
)


def follow(truth_filter, times_s, gyro_bias=None):
    """The RMS errors of position, velocity, attitude and rate over the second half."""
    rng, errors = np.random.default_rng(0), []
    for time_s in times_s:
        true = TRUE.at(time_s)
        if gyro_bias is not None:
            truth_filter.add_gyro(time_s, true.w_B + gyro_bias + rng.normal(0, 1e-3, 3))
        noise_m, noise_rad = rng.normal(0, 1e-4, (2, 3))
        found = truth_filter.add_pose(
            time_s, true.r_I + noise_m, true.R_IB @ rotations.exp(noise_rad)
        )
        turn = rotations.log(true.R_IB.T @ found.R_IB)
        errors.append([found.r_I - true.r_I, found.v_I - true.v_I, turn, found.w_B - true.w_B])
    return np.sqrt(np.mean(np.square(errors[len(errors) // 2 :]), axis=(0, 2)))


@pytest.mark.parametrize("gyro_bias", [None, 3e-3, np.nan, 5.0])
def test_beats_the_raw_poses_whatever_the_gyro_does(gyro_bias):
    errors = follow(TruthFilter(Sensors()), np.arange(400) / 100, gyro_bias)
    assert np.all(errors < [5e-5, 3e-4, 5e-5, 6e-4])


def test_the_gyro_shows_a_change_of_rate_sooner():
    errors = []
    for with_gyro in (False, True):
        truth_filter = TruthFilter(Sensors())
        follow(truth_filter, np.arange(101) / 100, 0.0)
        before = TRUE.at(1.0)
        after = Motion(1.0, before.r_I, before.R_IB, before.v_I, before.w_B + 0.005)
        for time_s in (1.01, 1.02, 1.03):
            if with_gyro:
                truth_filter.add_gyro(time_s, after.w_B)
            found = truth_filter.add_pose(time_s, after.at(time_s).r_I, after.at(time_s).R_IB)
        errors.append(np.linalg.norm(found.w_B - after.w_B))
    assert errors[1] < 0.8 * errors[0]


def test_rejects_glitches_repeats_and_corrupt_poses():
    truth_filter = TruthFilter(Sensors())
    follow(truth_filter, np.arange(101) / 100)
    true = TRUE.at(1.01)
    assert truth_filter.add_pose(1.01, true.r_I + 0.1, true.R_IB) is None
    assert truth_filter.add_pose(1.01, true.r_I, true.R_IB @ rotations.exp([0, 0, 3])) is None
    assert truth_filter.add_pose(1.01, true.r_I * np.nan, true.R_IB) is None
    assert truth_filter.add_pose(1.0, true.r_I, true.R_IB) is None
    assert truth_filter.rejected == 4
    assert truth_filter.add_pose(1.01, true.r_I, true.R_IB).v_I == pytest.approx(TRUE.v_I, abs=1e-3)


@pytest.mark.parametrize("time_s", [0.0, 9.0])
def test_starts_afresh_after_a_gap_or_a_jump_back(time_s):
    truth_filter = TruthFilter(Sensors())
    follow(truth_filter, np.arange(101) / 100)
    assert truth_filter.add_pose(time_s, np.ones(3), np.eye(3)).r_I == pytest.approx(np.ones(3))


def test_a_frozen_pose_is_no_measurement_however_long_it_lasts():
    truth_filter = TruthFilter(Sensors())
    follow(truth_filter, np.arange(101) / 100)
    true = TRUE.at(1.01)
    found = [truth_filter.add_pose(k / 100, true.r_I, true.R_IB) for k in range(101, 300)]
    assert found[0]
    assert not any(found[1:])
    assert truth_filter.is_frozen
    assert truth_filter.add_pose(3.0, TRUE.at(3.0).r_I, TRUE.at(3.0).R_IB)
    assert not truth_filter.is_frozen


@pytest.mark.parametrize("poses", [1, 2, 5])
def test_a_stream_that_is_frozen_from_its_start_never_settles(poses):
    truth_filter = TruthFilter(Sensors())
    cycle_I = TRUE.r_I + np.random.default_rng(0).normal(0, 1e-4, (poses, 3))
    found = [truth_filter.add_pose(k / 100, cycle_I[k % poses], TRUE.R_IB) for k in range(300)]
    assert not any(motion and motion.settled for motion in found)
    assert truth_filter.is_frozen


@pytest.mark.parametrize("lost_share", [0.0, 0.1, 0.4])
@pytest.mark.parametrize("sound_frames", [0, 101])
def test_an_extrapolated_pose_is_never_steered_by_whatever_frames_are_lost(
    sound_frames, lost_share
):
    truth_filter = TruthFilter(Sensors())
    if sound_frames:
        follow(truth_filter, np.arange(sound_frames) / 100)
    frames = 101 + np.flatnonzero(np.random.default_rng(0).random(400) >= lost_share)
    coasting = [TRUE.at(frame / 100) for frame in frames]
    found = [truth_filter.add_pose(each.time_s, each.r_I, each.R_IB) for each in coasting]
    assert not any(motion and motion.settled for motion in found[4:])


def test_a_stream_that_never_had_noise_gives_truth_but_is_not_steered_by():
    truth_filter = TruthFilter(Sensors())
    coasting = [TRUE.at(k / 100) for k in range(100)]
    found = [truth_filter.add_pose(each.time_s, each.r_I, each.R_IB) for each in coasting]
    assert found[-1].v_I == pytest.approx(TRUE.v_I, abs=1e-4)
    assert not any(motion.settled for motion in found)


def test_the_state_settles_anew_after_a_gap():
    truth_filter = TruthFilter(Sensors())
    for start_s in (0.0, 5.0):
        follow(truth_filter, start_s + np.arange(5) / 100)
        assert not truth_filter.motion.settled
        follow(truth_filter, start_s + np.arange(5, 30) / 100)
        assert truth_filter.motion.settled
