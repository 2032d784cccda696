import numpy as np
import pytest

from astroslam_ros.testbed.devices.frame_clock import FrameClock
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, Packet, encode
from astroslam_ros.testbed.devices.vicon_stream import ViconStream, topic_of

POSE = ObjectPose(np.ones(3), np.eye(3))


def names_from(stream, frame, objects):
    return [name for name, _, _ in stream.receive(encode(Packet(frame, objects)), frame * 10**7)]


@pytest.mark.parametrize(
    ("name", "token"), [("Arm_2", "Arm_2"), ("mock - été", "mock_t_"), ("3U sat", "_3U_sat")]
)
def test_names_become_legal_topics(name, token):
    assert topic_of(name) == f"vicon/{token}/pose"


def test_each_object_counts_once_a_frame_however_the_frame_is_split():
    stream = ViconStream(FrameClock(100))
    assert names_from(stream, 1, {"a": POSE, "b": None}) == ["a"]
    assert names_from(stream, 1, {"c": POSE}) == ["c"]
    assert names_from(stream, 1, {"a": POSE, "b": None}) == []
    assert names_from(stream, 2, {"b": POSE, "a": POSE}) == ["b", "a"]
    assert (stream.counts()["poses"], stream.counts()["occluded"]) == (4, 1)


def test_two_objects_never_share_a_topic():
    stream = ViconStream(FrameClock(100))
    assert names_from(stream, 1, {"a b": POSE, "a-b": POSE, "": POSE}) == ["a b"]


def test_the_number_of_objects_is_bounded():
    stream = ViconStream(FrameClock(100))
    assert sum(len(names_from(stream, k, {f"o{k}": POSE})) for k in range(300)) == 100
