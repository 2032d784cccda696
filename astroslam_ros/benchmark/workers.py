"""Runs trials in processes of their own."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from astroslam_ros.core.errors import AstroSlamError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def map_in_workers(
    run: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int
) -> Iterator[Outcome]:
    """The outcomes in the order of the tasks. One job runs in this process."""
    if jobs == 1:
        yield from map(run, tasks)
        return
    # A fork would copy the locks of the libraries' thread pools, without their threads.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        try:
            yield from pool.map(run, tasks)
        except BrokenProcessPool:
            raise AstroSlamError("a worker died: if memory ran out, lower --jobs") from None
