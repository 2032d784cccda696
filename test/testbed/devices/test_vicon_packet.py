import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, Packet, encode, parse

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

angles = st.floats(-math.pi, math.pi) | st.sampled_from([math.pi / 2, -math.pi / 2])
poses = st.builds(
    lambda r, xyz: ObjectPose(np.array(r), Rotation.from_euler("XYZ", xyz).as_matrix()),
    st.tuples(st.floats(0.001, 50), st.floats(-50, 50), st.floats(-50, 50)),
    st.tuples(angles, angles, angles),
)
names = st.text("abcXYZ_ 019é", min_size=1, max_size=12)
packets = st.builds(
    Packet, st.integers(0, 2**32 - 1), st.dictionaries(names, st.none() | poses, max_size=13)
)


def item(name, values):
    return b"\x00\x48\x00" + name.ljust(24, b"\0") + struct.pack("<6d", *values)


def datagram(*items):
    return (b"\x01\x02\x03\x04" + bytes([len(items)]) + b"".join(items)).ljust(256, b"\0")


def test_millimetres_and_intrinsic_xyz_angles():
    packet = parse(datagram(item(b"platform", [3115, -971.9, -1222.8, 0.3, -0.7, 2.1])))
    Rx, Ry, Rz = Rotation.from_rotvec(np.diag([0.3, -0.7, 2.1])).as_matrix()
    assert packet.frame == 0x04030201
    np.testing.assert_allclose(packet.objects["platform"].r_I, [3.115, -0.9719, -1.2228])
    np.testing.assert_allclose(packet.objects["platform"].R_IO, Rx @ Ry @ Rz, atol=1e-14)


@pytest.mark.parametrize("values", [[0] * 6, [1, math.nan, 1, 0, 0, 0], [1, 1, 1, 0, 0, math.inf]])
def test_an_occluded_object_has_no_pose(values):
    assert parse(datagram(item(b"platform", values))).objects == {"platform": None}


def test_names_end_at_the_first_nul_or_fill_the_field():
    packet = parse(datagram(item(b"arm\0left over", [1] * 6), item(b"x" * 24, [1] * 6)))
    assert list(packet.objects) == ["arm", "x" * 24]


def test_items_of_other_types_are_stepped_over():
    assert list(parse(datagram(b"\x07\x02\x00ab", item(b"arm", [1] * 6))).objects) == ["arm"]


def test_padding_is_not_read_as_an_object():
    with pytest.raises(InputError, match="item 2 of 2: an object has 72 bytes, not 0"):
        parse(datagram(item(b"arm", [1] * 6), b""))


@pytest.mark.parametrize("objects", [{"x" * 25: None}, dict.fromkeys("abcdefghijklmn")])
def test_what_does_not_fit_is_not_encoded(objects):
    with pytest.raises(InputError):
        encode(Packet(0, objects))


@seeded
@given(packets, st.binary(max_size=80))
def test_round_trip_whatever_follows_the_items(packet, padding):
    encoded = encode(packet)
    assert len(encoded) in (256, 512, 1024)
    parsed = parse(encoded[: 5 + 75 * len(packet.objects)] + padding)
    assert (parsed.frame, list(parsed.objects)) == (packet.frame, list(packet.objects))
    for sent, received in zip(packet.objects.values(), parsed.objects.values(), strict=True):
        assert (sent is None) == (received is None)
        if sent is not None:
            np.testing.assert_allclose(received.r_I, sent.r_I, atol=1e-12)
            np.testing.assert_allclose(received.R_IO, sent.R_IO, atol=1e-12)


@seeded
@given(packets, st.data())
def test_a_datagram_cut_inside_its_items_is_refused(packet, data):
    length = data.draw(st.integers(0, 4 + 75 * len(packet.objects)))
    with pytest.raises(InputError):
        parse(encode(packet)[:length])


def test_damaged_datagrams_give_proper_poses_or_are_refused():
    rng = np.random.default_rng(0)
    clean = datagram(item(b"platform", [1, 2, 3, 0.1, 0.2, 0.3]), item(b"arm", [1] * 6))
    refused = 0
    for _ in range(1000):
        damaged = np.frombuffer(clean, np.uint8).copy()
        damaged[rng.integers(0, 155, 12)] = rng.integers(0, 256, 12)
        try:
            objects = parse(damaged.tobytes()).objects
        except InputError:
            refused += 1
            continue
        for pose in filter(None, objects.values()):
            assert np.isfinite(pose.r_I).all()
            assert np.allclose(pose.R_IO @ pose.R_IO.T, np.eye(3))
    assert 0 < refused < 1000
