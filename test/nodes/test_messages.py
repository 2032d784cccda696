from dataclasses import asdict

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import GYRO_BIAS, Estimate, Guide, Landmarks, State
from astroslam_ros.core.measurements import Attitude, Event, Fix, Gyro, Thrust, Tracks
from astroslam_ros.nodes.estimation.pose_output import to_odometry
from astroslam_ros.nodes.messages import navigation_messages, sample_messages
from astroslam_ros.nodes.messages.conversions import from_stamp, from_vector, to_header, to_stamp
from astroslam_ros.nodes.visuals.trail import Trail
from astroslam_ros.sensors.altimeter import Range
from astroslam_ros.view.thinned import MAX_ITEMS

TIME_S = 1531217254.123


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_equal(ours, theirs):
    np.testing.assert_equal(asdict(ours), asdict(theirs))


@pytest.fixture
def estimate():
    normal = np.random.default_rng(1).normal
    R_IG, R_IS = rotations.exp(normal(size=3)), rotations.exp(normal(size=3))
    w_G, r_I, v_I, centre_G = normal(size=(4, 3))
    root = normal(size=(22, 22))
    state = State(TIME_S, R_IG, w_G, r_I, v_I, R_IS, centre_G)
    return Estimate(state, normal(size=7), root @ root.T, 5, (Event(TIME_S, "loop", "closed"),))


@settings(derandomize=True, deadline=None)
@given(st.integers(-(2**60), 2**60))
def test_a_time_survives_its_stamp(stamp_ns):
    assert from_stamp(to_stamp(stamp_ns / 10**9)) == stamp_ns / 10**9


@pytest.mark.parametrize(
    "sample",
    [
        Attitude(TIME_S, np.array([0.1, np.nan, 0.3, 0.4])),
        Gyro(0.0, np.array([0.1, 0.2, 0.3])),
        Thrust(-1.5, np.array([0.1, 0.2, 0.3])),
        Fix(TIME_S, np.array([0.1, 0.2, 0.3]), 0.7),
        Range(TIME_S, 2750.5, 1.5),
        Range(TIME_S, np.nan, np.nan),
    ],
)
def test_a_sample_crosses_its_topic_unchanged(sample):
    assert_equal(sample_messages.from_message(sent(sample_messages.to_message(sample))), sample)


@pytest.mark.parametrize("further", [{}, {"clock_offset": [0.3], "mount_tilt": [0.1, 0.2]}])
def test_further_constants_join_their_estimate_again(estimate, further):
    constants = estimate.constants | {name: np.array(each) for name, each in further.items()}
    size = 15 + sum(map(len, constants.values()))
    whole = Estimate.of(estimate.state, constants, np.arange(size**2.0).reshape(size, size))
    guide = sent(navigation_messages.to_guide(TIME_S, 1, Guide(whole, Landmarks())))
    joined = navigation_messages.from_guide(guide, sent(navigation_messages.to_constants(whole)))
    assert_equal(joined.estimate, whole)


@pytest.mark.parametrize("count", [0, 3])
def test_tracks_and_guides_cross_their_topics_unchanged(estimate, count):
    ids, values = 2**52 + np.arange(count), np.random.default_rng(0).normal(size=(count, 7))
    revisit = (TIME_S - 9 if count else None, ids - 7, values[:, 2:4])
    tracks = Tracks(TIME_S, ids, values[:, :2], True, *revisit, b"\0v" * count, estimate.events)
    message = sent(navigation_messages.to_tracks(tracks))
    assert_equal(navigation_messages.from_tracks(message), tracks)
    guide = Guide(estimate, Landmarks(ids, values[:, 4:]), ids[:1])
    message = sent(navigation_messages.to_guide(TIME_S, 1, guide))
    assert_equal(navigation_messages.from_guide(message), guide)


def test_the_twist_is_the_rate_of_the_pose_and_its_covariance_follows(estimate):
    measured_S, step = np.array([0.3, -0.1, 0.2]), 1e-6

    def twist(error):
        state, parameters = estimate.state.plus(error), estimate.parameters + error[15:]
        moved = Estimate(state, parameters, estimate.covariance)
        message = to_odometry(moved, measured_S - parameters[GYRO_BIAS], 0.0).twist
        rates = [from_vector(message.twist.linear), from_vector(message.twist.angular)]
        return np.concatenate(rates), message.covariance.reshape(6, 6)

    rates, covariance = twist(np.zeros(22))
    state, w_S = estimate.state, measured_S - estimate.parameters[GYRO_BIAS]
    later = state.plus(step * np.concatenate([state.w_G, np.zeros(3), state.v_I, np.zeros(3), w_S]))
    motion = [
        state.R_GS.T @ (later.r_SG_G - state.r_SG_G),
        rotations.log(state.R_GS.T @ later.R_GS),
    ]
    np.testing.assert_allclose(rates, np.concatenate(motion) / step, atol=1e-4)
    J = np.column_stack([(twist(step * row)[0] - rates) / step for row in np.eye(22)])
    np.testing.assert_allclose(covariance, J @ estimate.covariance @ J.T, atol=1e-2)


def test_a_trail_stays_bounded_and_keeps_both_ends():
    trail = Trail()
    for second in range(5 * MAX_ITEMS):
        trail.add(PoseStamped(header=to_header(second, "asteroid")))
    seconds = [pose.header.stamp.sec for pose in trail.path().poses]
    assert MAX_ITEMS / 2 <= len(seconds) <= MAX_ITEMS + 1
    assert (seconds[0], seconds[-1]) == (0, 5 * MAX_ITEMS - 1)
    assert len(set(np.diff(seconds[:-1]))) == 1
