"""Shares a compiled loop between two cores."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

LEAST_ROWS = 64
"""Fewer are done sooner than another thread wakes up."""

_HELPER = ThreadPoolExecutor(max_workers=1)


def in_halves(work: Callable[[slice], Outcome], rows: int) -> list[Outcome]:
    """The outcomes of some work on each part of so many rows, in order.

    The work gains only while it releases the interpreter's lock. The parts depend on the count of
    rows alone, so the numbers are the same however many cores are free.
    """
    if rows < LEAST_ROWS:
        return [work(slice(0, rows))]
    first, second = slice(0, rows // 2), slice(rows // 2, rows)
    handed = _HELPER.submit(work, second)
    outcome = work(first)
    # If the other core is busy, the second half is still waiting, and is taken back.
    return [outcome, work(second) if handed.cancel() else handed.result()]
