"""A Dask client: of a cluster on this machine's loopback, or of any scheduler."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path

import dask.config
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import quoted, read_text

LOOPBACK = "127.0.0.1"
CONNECT_S = 10

_LOCAL_CONFIG = {
    # Dask opens HTTP ports even with no dashboard. With no routes, they serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These watch the workers fifty and a hundred times a second, on the cores that the runs need.
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.profile.enabled": False,
    # The default gives memory back to the system after every image, only to ask for it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def local_client(jobs: int) -> Iterator[Client]:
    """With so many workers, each a process of one thread that is restarted if it dies."""
    with _quietly(), dask.config.set(_LOCAL_CONFIG), ExitStack() as stack:
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                host=LOOPBACK,
                n_workers=jobs,
                threads_per_worker=1,
                processes=True,
                memory_limit=0,  # Dask would pause a large run for good: it has nothing to spill.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            stack.callback(cluster.sync, _end_workers, cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def remote_client(scheduler: str) -> Iterator[Client]:
    """Of the scheduler at an address, or in a file from ``dask scheduler --scheduler-file``."""
    address = _address(scheduler)
    with _quietly():
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except ValueError:
            cause = "expected an address such as tcp://10.0.0.5:8786, or a scheduler file"
            raise InputError(f"{cause}, not {quoted(address)}", "--scheduler") from None
        except OSError:
            cause = f"no Dask scheduler answered at {address} within {CONNECT_S} s"
            raise AstroSlamError(f"{cause}: check the address, and that it is running") from None
        except (RuntimeError, ImportError) as error:
            raise AstroSlamError(f"cannot use the scheduler at {address}: {error}") from None
        with client:
            yield client


def _address(scheduler: str) -> str:
    """Never empty: Dask would then start a cluster of its own, with a dashboard open to all."""
    path = Path(scheduler)
    if path.suffix == ".json" or os.path.isfile(path):
        try:
            scheduler = json.loads(read_text(path, limits.TABLE_BYTES))["address"].strip()
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("not a scheduler file: expected JSON with an address", path) from None
    if not scheduler.strip():
        raise InputError("the address is empty", "--scheduler")
    return scheduler.strip()


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a page about a lost worker or a large task. We say what matters in a line."""
    with silence_logging_cmgr(logging.CRITICAL), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="distributed")
        yield


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads that start within never get SIGINT, and nor do the processes that they start.

    A terminal sends Ctrl-C to the workers too, and each would print a traceback.
    """
    resource_tracker.ensure_running()  # Its start unblocks SIGINT, so it must come first.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _end_workers(cluster: LocalCluster) -> None:
    """Closing the cluster would wait some seconds for runs that nobody wants any more."""
    await asyncio.gather(*(nanny.close(timeout=1) for nanny in cluster.workers.values()))
