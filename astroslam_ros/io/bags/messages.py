"""ROS messages in bags: their types, their bytes, and the numbers of a pose or a twist."""

from __future__ import annotations

import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.records import Record
from astroslam_ros.io.tabular import times
from astroslam_ros.sensors.sensor import read_axes

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TWIST = "geometry_msgs/msg/TwistStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
MESH = "shape_msgs/msg/Mesh"
STRING = "std_msgs/msg/String"

# Released names, kept for users' scripts. Each sensor names its own types.
IMU = "sensor_msgs/msg/Imu"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"


_store = cache(get_typestore)

_OLDER_ROS2 = Stores.ROS2_HUMBLE
"""Up to this release, messages have the fields of ROS 1. Iron then gave Range a variance."""


def typestore(ros1: bool) -> Typestore:
    """The standard types, as ROS 1 has them or as we write them for ROS 2."""
    return _store(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def deserialize(record: Record) -> Any:
    """The message in a record. Raises InputError if it is damaged.

    Not every bag says which release wrote it, so the layout that fits the bytes is taken.
    """
    for release in [Stores.ROS1_NOETIC] if record.ros1 else [Stores.ROS2_JAZZY, _OLDER_ROS2]:
        store = _store(release)
        read = store.deserialize_ros1 if record.ros1 else store.deserialize_cdr
        with suppress(SerdeError, struct.error, ValueError, LookupError, AssertionError):
            return read(record.data, record.message_type)
    raise InputError(f"the message is not a whole {record.message_type}")


def to_ros1(data: bytes, message_type: str) -> bytes:
    """The bytes of a message that we wrote for ROS 2, less any field that ROS 1 does not have."""
    ours, older = typestore(ros1=False), _store(_OLDER_ROS2)
    if ours.fielddefs[message_type] != older.fielddefs[message_type]:
        data = bytes(older.serialize_cdr(ours.deserialize_cdr(data, message_type), message_type))
    return bytes(older.cdr_to_ros1(data, message_type))


def blank(message_type: str) -> Any:
    """A message with the values that ROS 2 gives a new one. The bag library has no defaults."""
    store = typestore(ros1=False)
    if message_type not in store.types:
        raise InputError(f"{message_type} is not a standard ROS message, so no bag can hold it")
    _, fields = store.fielddefs[message_type]
    values = {name: _blank_field(*description) for name, description in fields}
    if message_type == "geometry_msgs/msg/Quaternion":
        values["w"] = 1.0
    return store.types[message_type](**values)


def _blank_field(node: Nodetype, details: Any) -> Any:
    if node == Nodetype.NAME:
        return blank(details)
    if node == Nodetype.BASE:
        base_type, _ = details
        return "" if base_type == "string" else 0
    (item_node, item_details), size = details
    count = size if node == Nodetype.ARRAY else 0
    items = [_blank_field(item_node, item_details) for _ in range(count)]
    base_type, _ = item_details if item_node == Nodetype.BASE else (None, None)
    if base_type in (None, "string"):
        return items
    return np.array(items, "uint8" if base_type in ("byte", "char") else base_type)


def header_time_s(record: Record) -> float:
    """The stamp of a message that starts with a header, without decoding the rest."""
    if len(record.data) < 12:
        raise InputError("the message has no header")
    # The stamp follows ROS 1's sequence number, or CDR's four bytes that give the byte order.
    layout = "<II" if record.ros1 else "<iI" if record.data[1] & 1 else ">iI"
    seconds, nanoseconds = struct.unpack_from(layout, record.data, 4)
    return times.from_nanoseconds(seconds * times.NANOSECONDS + nanoseconds)


def _pose(position: Any, orientation: Any) -> list[float]:
    return read_axes(position) + read_axes(orientation, "xyzw")


ROWS: dict[str, Callable[[Any], list[float]]] = {
    TWIST: lambda m: read_axes(m.twist.linear) + read_axes(m.twist.angular),
    POSE: lambda m: _pose(m.pose.position, m.pose.orientation),
    POSE_WITH_COVARIANCE: lambda m: _pose(m.pose.pose.position, m.pose.pose.orientation),
    ODOMETRY: lambda m: _pose(m.pose.pose.position, m.pose.pose.orientation),
    TRANSFORM: lambda m: _pose(m.transform.translation, m.transform.rotation),
}
"""For each type that can hold the truth, its numbers as one row. A sensor reads its own types."""
