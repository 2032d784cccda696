"""Keeps the garbage collector off the libraries, which last as long as the process."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting() -> Iterator[None]:
    """All that exists at the end of this block is never searched for garbage.

    The solver's imports make half a million objects. Searching them as they come, and again at the
    exit, takes a tenth of a short run.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
