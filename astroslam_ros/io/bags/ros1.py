"""The messages of a ROS 1 bag of version 2.0, from the front."""

from __future__ import annotations

import io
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

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 3, 5, 6, 7))
_OPEN_CHUNK_BYTES = 64 * 2**20

Fields = dict[bytes, bytes]


def read_ros1(file: IO[bytes], report: Report) -> Iterator[Record]:
    """Every whole message, in the order stored."""
    connections: dict[bytes, tuple[str, str]] = {}
    file.read(len(MAGIC))
    for header, data in _unchunked(file, report):
        try:
            if header[b"op"] == _CONNECTION:
                name = _fields(data)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = (header[b"topic"].decode(), name)
            elif header[b"op"] == _MESSAGE:
                yield Record(*connections[header[b"conn"]], data, ros1=True)
        except (KeyError, UnicodeDecodeError):
            report(DAMAGED)


def _unchunked(file: IO[bytes], report: Report) -> Iterator[tuple[Fields, bytes]]:
    """The whole records, inside chunks or not. A finished bag ends by listing its chunks."""
    finished = False
    for header, data, whole in _records(file):
        opcode = header[b"op"]
        is_empty_bag = opcode == _BAG_HEADER and any(header.get(b"index_pos", b""))
        finished = whole and (opcode == _CHUNK_INFO or is_empty_bag)
        if opcode == _CHUNK:
            yield from _open_chunk(header, data, file, report)
        elif whole:
            yield header, data
    if not finished:
        report(CUT_SHORT)


def _open_chunk(
    header: Fields, data: bytes, file: IO[bytes], report: Report
) -> Iterator[tuple[Fields, bytes]]:
    compression = header.get(b"compression", b"").decode(errors="replace")
    # A chunk's length is filled in when it closes, so the one open at a crash says zero.
    # Uncompressed, its records simply follow in the file.
    if not data and compression != "none":
        data = file.read(_OPEN_CHUNK_BYTES)
    try:
        content = decompress(data, compression)
    except DamageError:
        report(DAMAGED)
        return
    yield from ((fields, body) for fields, body, whole in _records(io.BytesIO(content)) if whole)


def _records(file: IO[bytes]) -> Iterator[tuple[Fields, bytes, bool]]:
    try:
        while b"op" in (header := _fields(_sized(file)[0])):
            yield header, *_sized(file)
    except DamageError:
        return


def _sized(file: IO[bytes]) -> tuple[bytes, bool]:
    prefix = file.read(4)
    size = int.from_bytes(prefix, "little")
    content = read_up_to(file, size)
    return content, len(prefix) == 4 and len(content) == size


def _fields(block: bytes) -> Fields:
    fields, file = {}, io.BytesIO(block)
    while file.tell() < len(block):
        size = int.from_bytes(file.read(4), "little")
        if not size:
            break
        name, _, value = file.read(size).partition(b"=")
        fields[name] = value
    return fields
