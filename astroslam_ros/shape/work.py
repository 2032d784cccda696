"""Shares out the work on each view among threads, and tells how far it has come."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Progress = Callable[[str, int, int], None]
"""Is told a stage's name, how many of its steps are done, and how many it has."""

THREADS = 2
"""OpenCV, NumPy and the compiled functions release the interpreter's lock."""


@dataclass(frozen=True)
class Work:
    """Outcomes come in the items' order, so that sums of them are the same in every run."""

    progress: Progress | None = None

    def each(
        self,
        stage: str,
        function: Callable[[Item], Outcome],
        items: Iterable[Item],
        total: int | None = None,
    ) -> Iterator[Outcome]:
        """``map``, a few items ahead. The items are drawn, and progress told, on this thread.

        With a ``total``, the items are drawn only as they are needed.
        """
        if total is None:
            items = list(items)
            total = len(items)
        self.tell(stage, 0, total)
        for done, future in enumerate(_submitted(function, items), start=1):
            yield future.result()
            self.tell(stage, done, total)

    def tell(self, stage: str, done: int, total: int) -> None:
        """Pass progress on, if anyone listens."""
        if self.progress:
            self.progress(stage, done, total)


def _submitted(
    function: Callable[[Item], Outcome], items: Iterable[Item]
) -> Iterator[Future[Outcome]]:
    with ThreadPoolExecutor(THREADS) as pool:
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > THREADS:
                yield pending.popleft()
        yield from pending
