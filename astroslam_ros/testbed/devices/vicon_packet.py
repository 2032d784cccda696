"""The datagrams of VICON Tracker's UDP object stream."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError

DEFAULT_PORT = 51001
FRAME_MODULUS = 2**32
NAME_BYTES = 24

_HEADER = struct.Struct("<IB")  # frame number, items
_ITEM = struct.Struct("<BH")  # type, size of the data that follows
_OBJECT = struct.Struct(f"<{NAME_BYTES}s6d")  # name, millimetres, intrinsic XYZ angles
_OBJECT_TYPE = 0
_BLOCK_SIZES = (256, 512, 1024)
_SOURCE = "VICON datagram"


@dataclass(frozen=True)
class ObjectPose:
    """The pose of a tracked object O in VICON's world frame, which is I. In metres."""

    r_I: Array
    R_IO: Array


@dataclass(frozen=True)
class Packet:
    """One datagram. An object that is named but was not seen has the pose ``None``."""

    frame: int
    objects: Mapping[str, ObjectPose | None]


def parse(datagram: bytes) -> Packet:
    """Decode a datagram, or raise ``InputError`` if it is not of the object stream."""
    if len(datagram) < _HEADER.size:
        raise InputError(f"{len(datagram)} bytes are too few for the header", _SOURCE)
    frame, count = _HEADER.unpack_from(datagram)
    objects = {}
    offset = _HEADER.size
    for index in range(count):
        place = f"item {index + 1} of {count}"
        kind, data = _item_at(datagram, offset, place)
        offset += _ITEM.size + len(data)
        if kind != _OBJECT_TYPE:
            continue
        if len(data) != _OBJECT.size:
            raise InputError(f"an object has {_OBJECT.size} bytes, not {len(data)}", _SOURCE, place)
        name, *values = _OBJECT.unpack(data)
        objects[name.partition(b"\0")[0].decode(errors="replace")] = _pose(values)
    return Packet(frame, objects)


def encode(packet: Packet) -> bytes:
    """The datagram Tracker would send. The frame number wraps; an unseen object is six zeros."""
    items = b"".join(_encode_object(name, pose) for name, pose in packet.objects.items())
    length = _HEADER.size + len(items)
    if length > _BLOCK_SIZES[-1]:
        raise InputError(f"{len(packet.objects)} objects do not fit in one", _SOURCE)
    header = _HEADER.pack(packet.frame % FRAME_MODULUS, len(packet.objects))
    return (header + items).ljust(min(size for size in _BLOCK_SIZES if size >= length), b"\0")


def _item_at(datagram: bytes, offset: int, place: str) -> tuple[int, bytes]:
    start = offset + _ITEM.size
    if start <= len(datagram):
        kind, size = _ITEM.unpack_from(datagram, offset)
        if start + size <= len(datagram):
            return kind, datagram[start : start + size]
    raise InputError(f"cut short at {len(datagram)} bytes", _SOURCE, place)


def _pose(values: list[float]) -> ObjectPose | None:
    if not any(values) or not all(map(math.isfinite, values)):
        return None
    return ObjectPose(np.array(values[:3]) / 1000, _from_intrinsic_xyz(*values[3:]))


def _encode_object(name: str, pose: ObjectPose | None) -> bytes:
    if len(name.encode()) > NAME_BYTES:
        raise InputError(f"the name {name!r} is longer than {NAME_BYTES} bytes", _SOURCE)
    values = [0.0] * 6 if pose is None else [*(pose.r_I * 1000), *_to_intrinsic_xyz(pose.R_IO)]
    return _ITEM.pack(_OBJECT_TYPE, _OBJECT.size) + _OBJECT.pack(name.encode(), *values)


def _from_intrinsic_xyz(x: float, y: float, z: float) -> Array:
    """Rx Ry Rz: the reverse of the order in ROS's roll, pitch and yaw."""
    cx, cy, cz = math.cos(x), math.cos(y), math.cos(z)
    sx, sy, sz = math.sin(x), math.sin(y), math.sin(z)
    return np.array(
        [
            [cy * cz, -cy * sz, sy],
            [cx * sz + sx * sy * cz, cx * cz - sx * sy * sz, -sx * cy],
            [sx * sz - cx * sy * cz, sx * cz + cx * sy * sz, cx * cy],
        ]
    )


def _to_intrinsic_xyz(R: Array) -> tuple[float, float, float]:
    x = math.atan2(-R[1, 2], R[2, 2])
    y = math.atan2(R[0, 2], math.hypot(R[1, 2], R[2, 2]))
    # Taking z from what is left once x is undone keeps the result exact in gimbal lock.
    sine_z, cosine_z = math.cos(x) * R[1, :2] + math.sin(x) * R[2, :2]
    return x, y, math.atan2(sine_z, cosine_z)
