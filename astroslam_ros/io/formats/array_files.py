"""Named arrays in an .npz file, with a version and without pickles."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits

_KIND_KEY = "file_format"
_VERSION = 1
"""Raise it when an array of map.npz or tracks.npz changes its meaning, and keep reading the old."""


def write_arrays(path: Path, kind: str, arrays: Mapping[str, Array]) -> None:
    """Write the arrays of a kind of file, such as "map"."""
    content: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    for name, array in content.items():
        if array.dtype.hasobject:
            raise TypeError(f"the array '{name}' holds Python objects")
    content[_KIND_KEY] = np.array(f"astroslam {kind} {_VERSION}")
    with atomic.writing(path) as file:
        np.savez(file, **content)


def read_arrays(path: Path, kind: str) -> dict[str, Array]:
    """Read a file that ``write_arrays`` wrote."""
    limits.check_file(path, limits.ARRAY_FILE_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.ARRAY_FILE_BYTES:
                limit = limits.ARRAY_FILE_BYTES // limits.MEGABYTE
                raise InputError(f"unpacks to more than the limit of {limit} MB", path)
        with np.load(path, allow_pickle=False) as content:
            arrays = dict(content)
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, OSError) as error:
        raise InputError(f"not a readable {kind} file: {error}", path) from None
    _check_format(path, kind, str(arrays.pop(_KIND_KEY, "none")))
    return arrays


def _check_format(path: Path, kind: str, found: str) -> None:
    """The text is "astroslam KIND VERSION"."""
    version = found.removeprefix(f"astroslam {kind} ")
    if version != found and version.isdecimal() and float(version) > _VERSION:
        cause = f"format {version} needs a later release: this one reads format {_VERSION}"
        raise InputError(cause, path, _KIND_KEY)
    if found != (expected := f"astroslam {kind} {_VERSION}"):
        raise InputError(f"expected '{expected}', not '{found}'", path, _KIND_KEY)
