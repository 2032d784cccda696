"""Numbered tasks, and the places where they can be done."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from astroslam_ros.core.errors import AstroSlamError

WAIT_S = 60.0


@dataclass(frozen=True)
class Tasks:
    """Calls of one function. An argument is made only when a worker is free for it."""

    function: Callable[[Any], Any]
    numbers: Sequence[int]
    argument: Callable[[int], Any]
    name: Callable[[int], str]


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that killed its workers."""

    why: str


@dataclass(frozen=True)
class Workers:
    """Those of a Dask scheduler, or else ``jobs`` of our own: by default, one for each core."""

    jobs: int | None = None
    scheduler: str | None = None
    wait_s: float = WAIT_S
    """How long to bear having none."""

    def results(
        self, tasks: Tasks, say: Callable[[str], None], stopped: Callable[[], bool] = lambda: False
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's number with its result or a ``Lost``, as they finish, until stopped."""
        if not tasks.numbers:
            return
        from dask.system import CPU_COUNT  # These need the campaign extra.

        from astroslam_ros.campaign.cluster import local_client, remote_client
        from astroslam_ros.campaign.dispatch import Dispatcher

        jobs = min(self.jobs or CPU_COUNT, len(tasks.numbers))
        opened = local_client(jobs) if self.scheduler is None else remote_client(self.scheduler)
        with opened as client:
            yield from Dispatcher(client, tasks, say, self.wait_s).results(stopped)


def local_results(tasks: Tasks, jobs: int, say: Callable[[str], None]) -> Iterator[tuple[int, Any]]:
    """For the benchmarks, which need every result. One job runs in this process, without Dask."""
    if jobs > 1 and importlib.util.find_spec("distributed") is None:
        say("Running one job at a time. For more: pip install 'astroslam-ros[campaign]'")
        jobs = 1
    if jobs == 1:
        yield from ((number, tasks.function(tasks.argument(number))) for number in tasks.numbers)
        return
    for number, result in Workers(jobs).results(tasks, say):
        if isinstance(result, Lost):
            cause = f"{tasks.name(number)}: {result.why}"
            raise AstroSlamError(f"{cause}: if memory ran out, lower --jobs")
        yield number, result
