"""Starts and stops the processes of a launch list, where ``ros2 launch`` is not installed."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping

from astroslam_ros.bringup.lifetime import end_with_parent, on_stop_signals
from astroslam_ros.bringup.policy import SAVING_TIME_S
from astroslam_ros.bringup.processes import Process


class _Child:
    """A process in a session of its own, so that Ctrl-C reaches it once, through us."""

    def __init__(
        self, process: Process, environment: Mapping[str, str], output: int | None
    ) -> None:
        self.process = process
        self.restarted = -1
        self._environment = {**os.environ, **environment}
        self._output = output
        self.start()

    def start(self) -> None:
        self.restarted += 1
        self.popen = subprocess.Popen(
            (self.restarted and self.process.restart_command) or self.process.command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            start_new_session=True,
            preexec_fn=end_with_parent,
        )

    def ends_the_launch(self) -> bool:
        """Restart it if that is due, and say whether an essential one is gone for good."""
        status = self.popen.poll()
        if status is None:
            return False
        if not self.process.restarts(status, self.restarted):
            return self.process.essential
        _say(f"{self.process.name} {_ending(status)}; starting it again")
        self.start()
        return False


def supervise(
    processes: list[Process], environment: Mapping[str, str], output: int | None = None
) -> int:
    """Run until a node ends or a signal comes. Gives 0 if all did well, 2 on bad input, else 1.

    The nodes print to the file descriptor ``output``, or else where this process does.
    """
    signals: list[int] = []
    on_stop_signals(signals.append)
    children = [_Child(process, environment, output) for process in processes]
    while not signals and not any(child.ends_the_launch() for child in children):
        time.sleep(0.05)
    stopped = [child for child in children if child.popen.poll() is None]
    _stop(stopped, signals)
    statuses = set()
    for child in children:
        status = child.popen.returncode
        # A node that was still importing has no handler yet, and nothing to lose.
        unborn = child in stopped and status == -signal.SIGTERM
        if status and child.process.essential and not unborn:
            statuses.add(status)
            if status != 2:  # it has named the bad input itself
                _say(f"{child.process.name} {_ending(status)}")
    return 2 if 2 in statuses else int(bool(statuses))


def _stop(children: list[_Child], signals: list[int]) -> None:
    """The third signal kills. A second one is too often an impatient or a doubled Ctrl-C."""
    for child in children:
        child.popen.terminate()
    deadline_s = time.monotonic() + SAVING_TIME_S
    while running := [child for child in children if child.popen.poll() is None]:
        if len(signals) >= 3 or time.monotonic() > deadline_s:
            for child in running:
                child.popen.kill()
        time.sleep(0.05)


def _ending(status: int) -> str:
    if status < 0:
        return f"was killed by {signal.Signals(-status).name}"
    return f"ended with status {status}"


def _say(text: str) -> None:
    print(f"astroslam: {text}", file=sys.stderr)
