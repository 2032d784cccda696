"""A real ``dask scheduler`` and its workers, on loopback alone, each in a folder of its own."""

import json
import os
import signal
import subprocess
import sys
import time

from astroslam_ros.campaign.flight import fly

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DEADLY_SEED = 0


def wait_until(condition, what):
    """The condition's first true value."""
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


def fly_or_die(flight):
    """For one seed, the worker ends as it would if memory ran out."""
    if flight.clean.seed == DEADLY_SEED:
        signal.raise_signal(signal.SIGKILL)
    return fly(flight)


def square(number):
    """A task that only a worker with this folder on its path can run."""
    return number**2


class Cluster:
    """``processes`` holds the scheduler and each worker by name."""

    def __init__(self, folder):
        self.folder, self.processes = folder, {}
        self.file = folder / "scheduler.json"
        self._start("scheduler", "scheduler", "--port", "0", "--scheduler-file", self.file)

    @property
    def address(self):
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"), "scheduler")
        return json.loads(self.file.read_text())["address"]

    def add_worker(self, name):
        """It has no nanny, so it stays dead if it is killed."""
        options = ("--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--name", name)
        self._start(name, "worker", self.address, *options)

    def close(self):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def _start(self, name, *arguments):
        home = self.folder / name
        home.mkdir()
        thrifty = {
            "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        }
        with (home / "log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
                cwd=home,
                env={**os.environ, **thrifty, "TMPDIR": str(home)},
                stdout=log,
                stderr=log,
            )
