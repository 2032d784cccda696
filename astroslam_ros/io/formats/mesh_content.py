"""The bytes of a mesh file, in the form that trimesh's parsers expect."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import decode_text

SUFFIXES = (".obj", ".off", ".ply", ".stl")
"""The formats that may be text, and so may have been through an editor."""
_PLY_HEAD_BYTES = 1024
_STL_COUNT, _STL_TRIANGLE_BYTES = slice(80, 84), 50
"""A binary STL file has a title, the number of its triangles, and then those."""


def read_mesh_bytes(path: Path) -> bytes:
    """A binary file as it is, and a text file as plain UTF-8.

    trimesh takes a byte-order mark for a part of the first line, which in an OBJ file may be a
    vertex. It also misreads most UTF-16, and lines that end in a carriage return alone.
    """
    content = limits.read_bytes(path, limits.ARRAY_FILE_BYTES)
    if not _is_binary(content):
        with suppress(InputError):  # It may be a damaged binary file, for the parser to refuse.
            return decode_text(content, path).encode(errors="replace")
    return content


def _is_binary(content: bytes) -> bool:
    triangles = int.from_bytes(content[_STL_COUNT], "little")
    is_stl = len(content) == _STL_COUNT.stop + triangles * _STL_TRIANGLE_BYTES
    return is_stl or b"format binary" in content[:_PLY_HEAD_BYTES]
