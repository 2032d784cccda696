"""Numba's ``njit``, with a cache wherever one can be kept."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    """A decorator that takes ``njit``'s options.

    Numba caches beside the source or in the user's home, and raises RuntimeError if neither is
    writable, as in many containers. The cache then goes to the temporary folder. Without that too,
    each process compiles anew.
    """

    def decorate(function: F) -> F:
        with suppress(RuntimeError):
            return cast(F, numba.njit(cache=True, **options)(function))
        with suppress(RuntimeError, OSError):
            os.environ["NUMBA_CACHE_DIR"] = str(_private_temporary_folder())
            numba.core.config.reload_config()
            return cast(F, numba.njit(cache=True, **options)(function))
        return cast(F, numba.njit(**options)(function))

    return decorate


def _private_temporary_folder() -> Path:
    """The cache holds code that will be run, so no other user may be able to write to it."""
    folder = Path(tempfile.gettempdir(), f"astroslam-numba-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not this user's alone")
    return folder
