"""The messages of an MCAP file, from the front (https://mcap.dev/spec)."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from astroslam_ros.io.bags.records import (
    CUT_SHORT,
    DAMAGED,
    DamageError,
    Record,
    Report,
    decompress,
    read_up_to,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_MESSAGE_HEADER_BYTES = 22


def read_mcap(file: IO[bytes], report: Report) -> Iterator[Record]:
    """Every whole message, in the order stored."""
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str, bool]] = {}
    file.read(len(MAGIC))
    for opcode, body in _unchunked(file, report):
        try:
            (key,) = struct.unpack_from("<H", body)
            if opcode == _SCHEMA:
                types[key] = _string(body, 2)[0]
            elif opcode == _CHANNEL:
                topic, end = _string(body, 4)
                ros1 = _string(body, end)[0] == "ros1"
                name = types.get(struct.unpack_from("<H", body, 2)[0], "")
                channels[key] = (topic, name.replace("/", "/msg/") if ros1 else name, ros1)
            else:
                topic, name, ros1 = channels[key]
                yield Record(topic, name, body[_MESSAGE_HEADER_BYTES:], ros1)
        except (struct.error, KeyError):
            report(DAMAGED)


def _unchunked(file: IO[bytes], report: Report) -> Iterator[tuple[int, bytes]]:
    """The schemas, channels and messages, inside chunks or not."""
    for opcode, body, whole in _records(file):
        if opcode == _FOOTER:
            return
        try:
            inner = _open_chunk(body, whole) if opcode == _CHUNK else [(opcode, body, whole)]
        except (DamageError, struct.error):
            report(DAMAGED if whole else CUT_SHORT)
            continue
        for kind, content, complete in inner:
            if complete and kind in (_SCHEMA, _CHANNEL, _MESSAGE):
                yield kind, content
    report(CUT_SHORT)


def _records(file: IO[bytes]) -> Iterator[tuple[int, bytes, bool]]:
    while len(head := file.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", head)
        try:
            body = read_up_to(file, size)
        except DamageError:
            return
        if not opcode:  # A crash can leave the end of a file filled with zeros.
            return
        yield opcode, body, len(body) == size


def _open_chunk(body: bytes, whole: bool) -> list[tuple[int, bytes, bool]]:
    (checksum,) = struct.unpack_from("<I", body, 24)
    compression, end = _string(body, 28)
    (size,) = struct.unpack_from("<Q", body, end)
    content = decompress(body[end + 8 : end + 8 + size], compression)
    if whole and checksum and zlib.crc32(content) != checksum:
        raise DamageError
    return list(_records(io.BytesIO(content)))


def _string(body: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + struct.unpack_from("<I", body, offset)[0]
    return body[offset + 4 : end].decode(errors="replace"), end
