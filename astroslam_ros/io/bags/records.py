"""What the three containers have in common."""

from __future__ import annotations

import bz2
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import lz4.frame
from backports import zstd

from astroslam_ros.io.files import limits

CUT_SHORT = "is cut short, and was read as far as it goes"
DAMAGED = "has a damaged part, which was left out"

Report = Callable[[str], None]
"""Takes what is wrong with a file."""

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class Record(NamedTuple):
    """One serialised message."""

    topic: str
    message_type: str
    """As in ROS 2: sensor_msgs/msg/Image."""
    data: bytes
    ros1: bool = False


class DamageError(Exception):
    """Bytes that are not what the container's format asks for."""


def read_up_to(file: IO[bytes], size: int) -> bytes:
    """That many bytes, or fewer at the end of the file."""
    if size > limits.BAG_RECORD_BYTES:
        raise DamageError
    return file.read(size)


def decompress(data: bytes, compression: str) -> bytes:
    """The content of a chunk, or as much of it as its beginning holds."""
    if compression in ("", "none"):
        return data
    try:
        content: bytes = _DECOMPRESSORS[compression]().decompress(data, limits.BAG_RECORD_BYTES)
    except (KeyError, OSError, RuntimeError, zstd.ZstdError):
        raise DamageError from None
    return content
