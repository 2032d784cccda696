"""Hands tasks to the workers of a Dask cluster, one to each at a time.

When a worker dies, Dask blames every task that it had queued there. With one task a worker, only
the guilty one is blamed, and no process holds more tasks than there are workers.
"""

from __future__ import annotations

import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker

from astroslam_ros.campaign import parcel
from astroslam_ros.campaign.workers import Lost, Tasks
from astroslam_ros.core.errors import AstroSlamError

TRIES = 3
POLL_S = 0.2
FETCH_S, ANSWER_S = 10, 60
"""How long a worker may take to hand over a result, and the scheduler to list its workers."""


@dataclass(frozen=True)
class _Job:
    number: int
    future: Future


class Dispatcher:
    """Workers may come and go. One that has other software than ours is left out."""

    def __init__(
        self, client: Client, tasks: Tasks, say: Callable[[str], None], wait_s: float
    ) -> None:
        self._client, self._tasks, self._say, self._wait_s = client, tasks, say, wait_s
        assert client.scheduler is not None
        self._scheduler, self._identity = client.scheduler.address, client.scheduler.identity
        self._waiting = deque(tasks.numbers)
        self._jobs: dict[str, _Job] = {}
        """By the address of the worker."""
        self._unfit: dict[str, str] = {}
        """Why, by the address of the worker."""
        self._deaths: Counter[int] = Counter()
        self._idle_since_s: float | None = None
        self._told_of_threads = False

    def results(self, stopped: Callable[[], bool]) -> Iterator[tuple[int, Any]]:
        """Each task's number with its result or a ``Lost``, as they finish."""
        while (self._waiting or self._jobs) and not stopped():
            workers = self._workers()
            yield from self._collect(workers)
            self._hand_out(workers)
            self._check_for_workers(workers)
            time.sleep(POLL_S)

    def _workers(self) -> dict[str, Any]:
        try:
            if self._client.status == "running":
                found = self._client.sync(self._identity, n_workers=-1, callback_timeout=ANSWER_S)
                return dict(found["workers"])
        except (OSError, RuntimeError):  # The second, if the client closes meanwhile.
            pass
        raise AstroSlamError(f"the scheduler at {self._scheduler} no longer answers")

    def _collect(self, workers: dict[str, Any]) -> Iterator[tuple[int, Any]]:
        for address, job in list(self._jobs.items()):
            if address in workers and not job.future.done():
                continue
            try:
                answer = job.future.result(FETCH_S) if address in workers else None
            except TimeoutError:  # The worker may have died with the answer: the next round tells.
                continue
            except CancelledError:
                self._workers()  # Raises if the cause is that the scheduler has gone.
                answer = None
            except KilledWorker:
                answer = None
            except ImportError as error:
                answer = parcel.Unfit(f"it lacks astroslam or a library of it ({error})")
            del self._jobs[address]
            job.future.release()
            if isinstance(answer, parcel.Unfit):
                self._unfit[address] = answer.why
                self._waiting.appendleft(job.number)
                self._say(f"Warning: leaving out the worker at {address}: {answer.why}")
            elif answer is not None:
                yield job.number, pickle.loads(answer)
            elif self._may_try_again(job.number):
                name = self._tasks.name(job.number)
                self._say(f"Warning: lost the worker at {address}; {name} will be tried again")
            else:
                yield job.number, Lost(f"its worker died each of {TRIES} times")

    def _may_try_again(self, number: int) -> bool:
        """It goes last, so that a task that kills workers does not hold up the others."""
        self._deaths[number] += 1
        if self._deaths[number] < TRIES:
            self._waiting.append(number)
        return self._deaths[number] < TRIES

    def _hand_out(self, workers: dict[str, Any]) -> None:
        for address, worker in workers.items():
            is_free = address not in self._jobs and address not in self._unfit
            if not (self._waiting and is_free and worker["status"] == "running"):
                continue
            if worker["nthreads"] > 1 and not self._told_of_threads:
                self._told_of_threads = True
                self._say(
                    "Note: a worker flies one run at a time, whatever its threads. To use every "
                    "core, start `dask worker` with --nthreads 1 --nworkers CORES."
                )
            number = self._waiting.popleft()
            packed = parcel.pack(self._tasks.function, self._tasks.argument(number))
            future = self._client.submit(pickle.loads, packed, workers=[address], pure=False)
            self._jobs[address] = _Job(number, future)

    def _check_for_workers(self, workers: dict[str, Any]) -> None:
        """Unfit workers count as none: a fit one may yet restart, or leave a cluster's queue."""
        if self._jobs or not self._waiting:
            self._idle_since_s = None
        elif self._idle_since_s is None:
            self._idle_since_s = time.monotonic()
            self._say(f"Waiting up to {self._wait_s:g} s for a worker")
        elif time.monotonic() - self._idle_since_s > self._wait_s:
            raise AstroSlamError(self._why_idle(workers))

    def _why_idle(self, workers: dict[str, Any]) -> str:
        if address := next((each for each in workers if each in self._unfit), None):
            return (
                f"no worker can be used. The one at {address}: {self._unfit[address]}. Install "
                "the same astroslam-ros[campaign] and libraries on every machine"
            )
        return (
            f"the scheduler at {self._scheduler} has had no workers for {self._wait_s:g} s: "
            f"start some with `dask worker {self._scheduler}`, or raise --wait"
        )
