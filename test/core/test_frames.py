"""Properties of the frame algebra, on the same examples in every run."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from motions import differences
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import STATE_SIZE, Estimate, State
from astroslam_ros.core.mission import Mount
from astroslam_ros.core.pose import CameraPose

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


def vectors(reach, size=3):
    return st.tuples(*[st.floats(-reach, reach)] * size).map(np.array)


turns = vectors(1.75)  # shorter than pi
quaternions = vectors(1.0, 4).filter(lambda q: math.hypot(*q) > 0.1).map(rotations.unit)
attitudes = quaternions.map(lambda q: Rotation.from_quat(q).as_matrix())
states = st.builds(
    State, st.just(0.0), attitudes, vectors(1), vectors(10), vectors(1), attitudes, vectors(1)
)
mounts = st.builds(Mount, rotation=quaternions.map(tuple), translation=vectors(1).map(tuple))


@seeded
@given(quaternions, st.floats(0.01, 100), st.sampled_from([-1, 1]))
def test_a_quaternion_of_any_length_and_sign_is_scipys_rotation(q, length, sign):
    expected = Rotation.from_quat(q).as_matrix()
    assert_allclose(rotations.from_quaternion(sign * length * q), expected, atol=1e-12)


@seeded
@given(attitudes)
def test_a_rotation_survives_its_quaternion_and_its_logarithm(R):
    q = rotations.to_quaternion(R)
    assert q[3] >= 0
    assert_allclose(Rotation.from_quat(q).as_matrix(), R, atol=1e-12)
    assert math.hypot(*rotations.log(R)) <= math.pi + 1e-12
    assert_allclose(rotations.exp(rotations.log(R)), R, atol=1e-12)


@seeded
@given(turns, st.sampled_from([1.0, 1e-5, 1e-13]))
def test_log_undoes_exp_at_every_size(turn, scale):
    R = rotations.exp(scale * turn)
    assert_allclose(R, Rotation.from_rotvec(scale * turn).as_matrix(), atol=1e-14)
    assert_allclose(rotations.log(R), scale * turn, atol=1e-12 * scale)


@seeded
@given(attitudes, turns)
def test_the_angle_between_attitudes_is_that_of_the_turn(R, turn):
    angle_rad = rotations.angle_between(R, R @ rotations.exp(turn))
    assert_allclose(angle_rad, math.hypot(*turn), atol=1e-12)


@seeded
@given(vectors(10), vectors(10))
def test_skew_is_the_cross_product(a, b):
    assert_allclose(rotations.skew(a) @ b, np.cross(a, b), atol=1e-12)


@seeded
@given(turns, st.sampled_from([1.0, 1e-4]))
def test_the_right_jacobian_and_its_inverse(turn, scale):
    turn = scale * turn
    R, J = rotations.exp(turn), rotations.right_jacobian(turn)
    expected = differences(lambda d: rotations.log(R.T @ rotations.exp(turn + d)), np.full(3, 1e-5))
    assert_allclose(J, expected, atol=1e-8)
    assert_allclose(rotations.inverse_right_jacobian(turn) @ J, np.eye(3), atol=1e-8)


@seeded
@given(attitudes, vectors(0.5))
def test_orthonormalise_removes_a_stretch(R, stretch):
    assert_allclose(rotations.orthonormalise(R @ np.diag(1 + stretch)), R, atol=1e-12)


@seeded
@given(states, vectors(1.0, STATE_SIZE))
def test_minus_undoes_plus(state, error):
    assert_allclose(state.plus(error).minus(state), error, atol=1e-12)


@seeded
@given(states, mounts, vectors(5))
def test_a_point_reaches_the_camera_by_way_of_the_inertial_frame(state, mount, point_G):
    point_I = state.R_IG @ (point_G - state.center_of_mass_G)
    point_C = mount.R_SC.T @ (state.R_IS.T @ (point_I - state.r_I) - mount.r_CS_S)
    pose = CameraPose.of(state, mount)
    assert_allclose(pose.to_camera(point_G[None]), [point_C], atol=1e-12)
    assert_allclose(pose.to_body(point_C[None]), [point_G], atol=1e-12)


@settings(seeded, max_examples=15)
@given(states)
def test_the_published_covariances_are_those_of_the_published_values(state):
    root = np.random.default_rng(0).normal(size=(22, 22))
    estimate = Estimate(state, np.zeros(7), root @ root.T)

    def published(error):
        moved = state.plus(error)
        turn_G = rotations.log(moved.R_GS @ state.R_GS.T)
        return np.concatenate([moved.r_SG_G, turn_G, moved.v_G, moved.w_G])

    J = differences(published, np.full(22, 1e-5))
    expected = J @ estimate.covariance @ J.T
    assert_allclose(estimate.pose_covariance_G, expected[:6, :6], atol=1e-5)
    assert_allclose(estimate.rate_covariance_G, expected[6:, 6:], atol=1e-5)


def test_many_rotations_at_once_are_the_same_as_one_by_one():
    vectors = np.outer([0, 1e-10, 1e-6, 1e-3, 1, 3], [0.6, -0.48, 0.64])
    turns, jacobians = rotations.exp_and_right_jacobians(vectors)
    np.testing.assert_allclose(turns, list(map(rotations.exp, vectors)), atol=1e-14)
    np.testing.assert_allclose(jacobians, list(map(rotations.right_jacobian, vectors)), atol=1e-12)
