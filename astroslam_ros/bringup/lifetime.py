"""When a process is to end: on a signal, or with its launcher."""

from __future__ import annotations

import ctypes
import os
import shutil
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def stop_signals() -> list[signal.Signals]:
    """SIGINT, SIGTERM and a closed terminal's SIGHUP, unless nohup has us ignore that."""
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])]


def on_stop_signals(note: Callable[[int], None]) -> None:
    """Call back on each of those."""
    for number in stop_signals():
        signal.signal(number, lambda received, _: note(received))


def end_with_parent() -> None:
    """Have Linux send this process SIGTERM when its parent ends, however that happens."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def end_with_parent_prefix() -> str:
    """A command prefix that does the same for any program. Empty without util-linux."""
    return "setpriv --pdeathsig TERM --" if shutil.which("setpriv") else ""


def end_with_ros2() -> None:
    """Do so if the parent is ``ros2 launch`` or ``ros2 run``, whoever wrote the launch file."""
    parent = os.getppid()
    with suppress(OSError):
        words = Path(f"/proc/{parent}/cmdline").read_bytes().split(b"\0")
        if b"ros2" in map(os.path.basename, words[:2]):
            end_with_parent()
            if os.getppid() != parent:
                signal.raise_signal(signal.SIGTERM)
