"""The ROS message types we read, and the numbers in each."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.records import Record
from astroslam_ros.io.tabular import times

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
IMU = "sensor_msgs/msg/Imu"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
TWIST = "geometry_msgs/msg/TwistStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
MESH = "shape_msgs/msg/Mesh"
STRING = "std_msgs/msg/String"


@cache
def typestore(ros1: bool) -> Typestore:
    """The standard types. Those we read are laid out alike in every ROS 2 release."""
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def deserialize(record: Record) -> Any:
    """The message in a record. Raises InputError if it is damaged."""
    store = typestore(record.ros1)
    read = store.deserialize_ros1 if record.ros1 else store.deserialize_cdr
    try:
        return read(record.data, record.message_type)
    except (SerdeError, struct.error, ValueError, IndexError, AssertionError):
        raise InputError(f"the message is not a whole {record.message_type}") from None


def header_time_s(record: Record) -> float:
    """The stamp of a message that starts with a header, without decoding the rest."""
    if len(record.data) < 12:
        raise InputError("the message has no header")
    # The stamp follows ROS 1's sequence number, or CDR's four bytes that give the byte order.
    layout = "<II" if record.ros1 else "<iI" if record.data[1] & 1 else ">iI"
    seconds, nanoseconds = struct.unpack_from(layout, record.data, 4)
    return times.from_nanoseconds(seconds * times.NANOSECONDS + nanoseconds)


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _xyzw(quaternion: Any) -> list[float]:
    return [*_xyz(quaternion), quaternion.w]


def _pose(pose: Any) -> list[float]:
    return _xyz(pose.position) + _xyzw(pose.orientation)


def _imu(imu: Any) -> list[float]:
    """A covariance that starts with -1 marks a quantity that the device does not measure."""
    q, w = _xyzw(imu.orientation), _xyz(imu.angular_velocity)
    return [
        *([math.nan] * 4 if imu.orientation_covariance[0] == -1 else q),
        *([math.nan] * 3 if imu.angular_velocity_covariance[0] == -1 else w),
    ]


def _pose_and_sigma(message: Any) -> list[float]:
    variance = max(message.pose.covariance[[0, 7, 14]])
    return [*_pose(message.pose.pose), math.sqrt(variance) if variance > 0 else math.nan]


ROWS: dict[str, Callable[[Any], list[float]]] = {
    QUATERNION: lambda message: _xyzw(message.quaternion),
    IMU: _imu,
    VECTOR: lambda message: _xyz(message.vector),
    TWIST: lambda message: _xyz(message.twist.linear) + _xyz(message.twist.angular),
    POSE: lambda message: _pose(message.pose),
    POSE_WITH_COVARIANCE: _pose_and_sigma,
    ODOMETRY: lambda message: _pose(message.pose.pose),
    TRANSFORM: lambda m: _xyz(m.transform.translation) + _xyzw(m.transform.rotation),
}
"""For each type of small message, its numbers as one row."""
