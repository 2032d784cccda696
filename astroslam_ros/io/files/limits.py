"""How large an input may be. Each limit is far above real use, and stated in docs/formats.md."""

from __future__ import annotations

import stat
from pathlib import Path

from astroslam_ros.core.errors import InputError

MEGABYTE = 2**20

YAML_BYTES = 4 * MEGABYTE
YAML_DEPTH = 32
YAML_VALUES = 50_000
TABLE_BYTES = 256 * MEGABYTE
IMAGE_BYTES = 512 * MEGABYTE
IMAGE_PIXELS = 80_000_000
BAG_RECORD_BYTES = 1024 * MEGABYTE
ARRAY_FILE_BYTES = 2048 * MEGABYTE


def check_file(path: Path, limit_bytes: int) -> None:
    """Refuse a path that is not a regular file within a size."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("expected a file, not a folder or a device", path)
    if status.st_size > limit_bytes:
        size, limit = status.st_size / MEGABYTE, limit_bytes // MEGABYTE
        raise InputError(f"the file is too large: {size:.1f} MB, and the limit is {limit} MB", path)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The content of a file within a size."""
    check_file(path, limit_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
