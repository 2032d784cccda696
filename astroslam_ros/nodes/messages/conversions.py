"""Stamps, vectors and poses, to and from the standard ROS messages."""

from __future__ import annotations

import array
import importlib
from functools import cache
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import Header

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.tabular import times

INERTIAL_FRAME = "inertial"
BODY_FRAME = "asteroid"
SPACECRAFT_FRAME = "spacecraft"
CAMERA_FRAME = "camera_optical"
ARENA_FRAME = "arena"
"""VICON's frame. It has the axes of the inertial frame, whose origin is the asteroid's centre."""

UNKNOWN_VARIANCE = 1e6
"""ROS's usual way to say that a value is not known."""


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as ``sensor_msgs/msg/Range``."""
    package, folder, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), name)


def to_stamp(time_s: float) -> Time:
    """The stamp from which ``from_stamp`` gives the same number back."""
    sec, nanosec = times.to_stamp(time_s)
    if abs(sec) >= 2**31:
        raise InputError(f"the time {time_s:.3f} s does not fit a ROS stamp")
    return Time(sec=sec, nanosec=nanosec)


from_stamp = times.from_stamp


def to_header(time_s: float, frame: str) -> Header:
    """A stamp and a frame."""
    return Header(stamp=to_stamp(time_s), frame_id=frame)


def to_vector(xyz: ArrayLike) -> Vector3:
    """Three numbers as a Vector3."""
    x, y, z = np.asarray(xyz, dtype=float).tolist()
    return Vector3(x=x, y=y, z=z)


def to_point(xyz: ArrayLike) -> Point:
    """Three numbers as a Point."""
    x, y, z = np.asarray(xyz, dtype=float).tolist()
    return Point(x=x, y=y, z=z)


def from_vector(vector: Vector3 | Point) -> Array:
    """x, y, z."""
    return np.array([vector.x, vector.y, vector.z])


def to_quaternion(xyzw: ArrayLike) -> Quaternion:
    """Four numbers, unchecked."""
    x, y, z, w = np.asarray(xyzw, dtype=float).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def from_quaternion(quaternion: Quaternion) -> Array:
    """x, y, z, w, unchecked."""
    return np.array([quaternion.x, quaternion.y, quaternion.z, quaternion.w])


def to_pose(R: Array, r: ArrayLike) -> Pose:
    """The pose of a frame with rotation R and origin r."""
    return Pose(position=to_point(r), orientation=to_quaternion(rotations.to_quaternion(R)))


def to_pose_stamped(time_s: float, frame: str, R: Array, r: ArrayLike) -> PoseStamped:
    """That pose, in a named frame at a time."""
    return PoseStamped(header=to_header(time_s, frame), pose=to_pose(R, r))


def from_pose(pose: Pose) -> tuple[Array, Array]:
    """The rotation and the origin."""
    return rotations.from_quaternion(from_quaternion(pose.orientation)), from_vector(pose.position)


def to_sequence(values: ArrayLike, typecode: str = "d") -> array.array[Any]:
    """An array flattened for a message field. rclpy checks any other sequence item by item."""
    return array.array(typecode, np.asarray(values, dtype=typecode).tobytes())
