from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.orbit_frame import orbit_axes
from astroslam_ros.evaluation.statistics import Statistics
from astroslam_ros.evaluation.tracking import tracking_errors
from astroslam_ros.evaluation.trajectory import match_times, trajectory_errors


def poses_only(path):
    return Trajectory(path.times_s, path.r_SG_G, path.q_GS)


def every_row(values, expected, atol=1e-9):
    assert_allclose(values, np.broadcast_to(expected, values.shape), atol=atol)


def test_position_error_and_sigma_are_radial_along_track_cross_track(orbit):
    errors = trajectory_errors(orbit.estimate([4, -3, 12], sigma_L=[2, 3, 6]), orbit.truth)
    every_row(errors.position_L, [4, -3, 12])
    every_row(errors.position_sigma_L, [2, 3, 6])
    every_row(errors.position_nees, 4 + 1 + 4)


def test_attitude_velocity_and_spin_errors(orbit):
    truth = orbit.truth
    estimate = replace(
        truth,
        q_GS=-(Rotation.from_quat(truth.q_GS) * Rotation.from_rotvec([0.01, 0, -0.02])).as_quat(),
        v_G=1.5 * truth.v_G,
        w_G=truth.w_G + np.array([1e-6, 0, 0]),
    )
    errors = trajectory_errors(estimate, truth)
    every_row(errors.attitude_S, [0.01, 0, -0.02])
    every_row(errors.velocity_L, [0, 0.03, 0])
    every_row(errors.spin_G, [1e-6, 0, 0])


def test_attitude_sigma_is_about_the_spacecraft_axes(orbit):
    estimate = orbit.estimate([0, 0, 0])
    R_GS = Rotation.from_quat(estimate.q_GS).as_matrix()
    estimate.pose_covariance_G[:, 3:, 3:] = R_GS @ np.diag([1, 4, 9]) @ R_GS.transpose(0, 2, 1)
    every_row(trajectory_errors(estimate, orbit.truth).attitude_sigma_S, [1, 2, 3])


def test_an_honest_covariance_has_a_mean_nees_of_three(long_orbit):
    sigma_L = np.array([0.5, 3.0, 20.0])
    noise_L = np.random.default_rng(1).normal(size=(4000, 3)) * sigma_L
    errors = trajectory_errors(long_orbit.estimate(noise_L, sigma_L), long_orbit.truth)
    assert errors.position_nees.mean() == pytest.approx(3, abs=0.15)


def test_a_singular_covariance_gives_no_nees(orbit):
    estimate = orbit.estimate([1, 1, 1], sigma_L=[0, 0, 0])
    assert trajectory_errors(estimate, orbit.truth).position_nees is None


def test_truth_without_states_takes_its_axes_from_the_estimate(orbit):
    errors = trajectory_errors(orbit.estimate([4, -3, 12]), poses_only(orbit.truth))
    every_row(errors.position_L, [4, -3, 12])
    assert errors.velocity_L is None
    assert errors.spin_G is None


def test_with_no_velocity_at_all_radial_and_total_errors_still_hold(orbit):
    estimate = replace(orbit.estimate([4, -3, 12]), v_G=np.full((40, 3), np.nan))
    errors = trajectory_errors(estimate, poses_only(orbit.truth))
    every_row(errors.position_L[:, 0], 4)
    every_row(np.linalg.norm(errors.position_L, axis=1), 13)


@pytest.mark.parametrize(
    ("r", "v"),
    [([5, 1, 2], [0, 0, 0]), ([5, 0, 0], [-1, 0, 0]), ([0, 0, 5], [0, 0, 1]), ([0, 0, 0],) * 2],
)
def test_hovering_or_falling_still_gives_right_handed_axes(r, v):
    (R,) = orbit_axes(np.array([r], float), np.array([v], float))
    assert_allclose(R @ R.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(R) == pytest.approx(1)
    assert_allclose(R @ r, [np.linalg.norm(r), 0, 0], atol=1e-12)


def test_stamps_match_only_within_the_tolerance():
    times_s, true_times_s = 1.6e9 + np.array([[0.0, 1.0, 2.0, 3.0], [3.001, 0.9996, 2.002, -5.0]])
    rows, true_rows = match_times(times_s, true_times_s, 1e-3)
    assert (rows.tolist(), true_rows.tolist()) == ([1, 3], [1, 0])


def test_unmatched_poses_are_counted_and_the_truth_of_another_run_is_refused(orbit):
    truth = orbit.truth
    half = Trajectory(truth.times_s[::2], truth.r_SG_G[::2], truth.q_GS[::2])
    assert trajectory_errors(truth, half).unmatched == 20
    with pytest.raises(InputError, match="nearest is 7 s away"):
        trajectory_errors(truth, replace(truth, times_s=truth.times_s + 7))


def test_a_rigid_motion_is_removed_only_when_asked(orbit):
    truth, turn = orbit.truth, Rotation.from_rotvec([0.02, -0.01, 0.03])
    q_GS = (turn * Rotation.from_quat(truth.q_GS)).as_quat()
    r_SG_G = turn.apply(truth.r_SG_G) + 30
    moved = Trajectory(truth.times_s, r_SG_G, q_GS, turn.apply(truth.v_G), turn.apply(truth.w_G))
    assert Statistics.of(trajectory_errors(moved, truth).position_L).rms > 50
    aligned = trajectory_errors(moved, truth, align=True)
    for errors in (aligned.position_L, aligned.attitude_S, aligned.velocity_L, aligned.spin_G):
        every_row(errors, 0)


def test_a_straight_path_cannot_be_aligned(orbit):
    line = replace(orbit.truth, r_SG_G=np.outer(np.arange(40.0), [1, 0, 0]))
    with pytest.raises(InputError, match="one line"):
        trajectory_errors(line, line, align=True)


def test_statistics_ignore_signs():
    assert Statistics.of(np.array([1.0, -5.0, -1.0, 3.0])) == Statistics(3.0, 2.5, 2.0, 5.0)


def test_tracking_errors_follow_the_reference_orbit():
    times_s = np.r_[0.0, np.arange(0, 5, 0.01)]
    R_IL = Rotation.from_rotvec(np.outer(times_s, [0, 0, -0.02]))
    errors = tracking_errors(times_s, R_IL.apply([2, 0, 0]), R_IL.apply([2.003, -0.001, 0.002]))
    every_row(errors.position_L, [0.003, 0.001, -0.002])
