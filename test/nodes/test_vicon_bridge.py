import math
import signal
import socket
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import KeyValue
from geometry_msgs.msg import PoseStamped

from astroslam_ros.core import rotations
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.runtime.base import ERROR, OK, WARN
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, Packet, encode

HOST = "127.0.0.1"
R_IO = rotations.exp([0.4, -0.9, 1.7])


class Tracker:
    """Sends frames counted by the clock, each with its time of sending as the position's x."""

    def __init__(self, udp):
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind((HOST, 0))
            self.port = free.getsockname()[1]
        self._udp = udp
        self._zero_s = time.time()
        self._first_frame = 100_000

    def restart_at(self, frame):
        self._zero_s, self._first_frame = time.time(), frame

    def send(self, datagram):
        self._udp.sendto(datagram, (HOST, self.port))

    def send_frame(self, frame, x=1.0, **seen):
        pose = ObjectPose(np.array([x, -2.0, 0.5]), R_IO)
        objects = {name: pose if visible else None for name, visible in seen.items()}
        self.send(encode(Packet(frame, objects)))

    def stream_until(self, ros, condition, **seen):
        def tick():
            count = math.floor((time.time() - self._zero_s) * 100)
            self.send_frame(self._first_frame + count, self._zero_s + count / 100, **seen)
            return condition()

        return ros.wait(tick)


@pytest.fixture
def tracker():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        yield Tracker(udp)


def start(ros, tracker, **parameters):
    return ros.start("vicon_bridge", address=HOST, port=tracker.port, **parameters)


def reports(ros, text):
    """A condition: a status from now on holds the text."""
    known = len(ros.statuses("vicon_bridge"))
    return lambda: next(
        (s for s in ros.statuses("vicon_bridge")[known:] if text in s.message), None
    )


def grows(messages):
    known = len(messages)
    return lambda: len(messages) > known


def test_absent_occluded_garbled_lost_and_back(ros, tracker):
    poses = ros.collect(PoseStamped, "vicon/mock_asteroid/pose")
    bridge = start(ros, tracker)
    assert ros.wait_status("vicon_bridge", f"waiting for VICON on UDP {HOST}").level == WARN

    seen = {"platform": True, "mock asteroid": True}
    tracker.stream_until(ros, grows(poses), **seen)
    assert tracker.stream_until(ros, reports(ros, "receiving"), **seen).level == OK
    R, r = conversions.from_pose(poses[0].pose)
    np.testing.assert_allclose(R, R_IO, atol=1e-12)
    np.testing.assert_allclose(r[1:], [-2.0, 0.5])
    assert poses[0].header.frame_id == "inertial"

    hidden = {"mock asteroid": False, "platform": True}
    status = tracker.stream_until(ros, reports(ros, "mock asteroid is occluded"), **hidden)
    assert status.level == WARN

    garbled = reports(ros, "too few for the header")
    ros.wait(lambda: tracker.send(b"abc") or garbled())
    assert ros.wait(reports(ros, "gone silent")).level == ERROR

    tracker.stream_until(ros, grows(poses), **seen)
    tracker.stream_until(ros, reports(ros, "receiving"), **seen)
    assert all(pose.pose.position.y == -2.0 for pose in poses)
    assert bridge.stop() == 0


def test_stamps_stay_sane_through_a_wrap_and_restarts_of_tracker_and_bridge(ros, tracker):
    poses = ros.collect(PoseStamped, "vicon/platform/pose")
    bridge = start(ros, tracker)

    def stream_a_while():
        since_s = time.time()
        tracker.stream_until(
            ros, lambda: len(poses) > 30 and poses[-30].pose.position.x > since_s, platform=True
        )

    stream_a_while()
    for frame in (2**32 - 10, 5_000_000, 0):
        tracker.restart_at(frame)
        stream_a_while()
    status = tracker.stream_until(ros, reports(ros, "receiving"), platform=True)
    assert KeyValue(key="restarts", value="3") in status.values
    bridge.stop(signal.SIGKILL)
    start(ros, tracker)
    stream_a_while()

    received = list(poses)
    stamps_s = np.array([conversions.from_stamp(pose.header.stamp) for pose in received])
    errors_s = stamps_s - [pose.pose.position.x for pose in received]
    assert (np.diff(stamps_s) > 0).all()
    assert errors_s.min() > -1e-5
    assert np.median(errors_s) < 0.01
    # Arrival times are spread over the whole frame period; stamps must not be.
    assert np.median(np.abs(np.diff(errors_s))) < 1e-5


def test_simulated_time_gives_exact_stamps_for_the_named_objects_only(ros, tracker):
    poses = ros.collect(PoseStamped, "vicon/platform/pose")
    start(ros, tracker, use_sim_time=True, sim_epoch_s=1.6e9, objects=["platform", "arm"])
    tracker.stream_until(ros, grows(poses), platform=True, wand=True)
    for frame in (0, 1, 1, 2, 12345, 0):
        tracker.send_frame(frame, x=-1, wand=True, platform=True)
    ros.wait(lambda: sum(pose.pose.position.x < 0 for pose in list(poses)) == 5)
    poses = poses[-5:]
    stamps = [(pose.header.stamp.sec - 1_600_000_000, pose.header.stamp.nanosec) for pose in poses]
    assert stamps == [(0, 0), (0, 10**7), (0, 2 * 10**7), (123, 45 * 10**7), (0, 0)]
    missing = reports(ros, "arm is not in the stream, which has platform, wand")
    tracker.stream_until(ros, missing, platform=True, wand=True)
    assert ros.node.count_publishers("vicon/wand/pose") == 0


def test_a_port_in_use_is_reported_and_taken_once_free(ros, tracker):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, tracker.port))
        start(ros, tracker)
        assert ros.wait_status("vicon_bridge", "already in use").level == ERROR
    tracker.stream_until(ros, reports(ros, "receiving"), platform=True)


def test_an_impossible_rate_is_refused(ros, tracker):
    bridge = start(ros, tracker, rate_hz=0)
    assert bridge.finish() == 2
    assert "parameter rate_hz" in bridge.output
