"""Says that Numba is compiling, since the first run after an install would seem to hang."""

from __future__ import annotations

import errno
import os
import socket
import sys
from contextlib import suppress

from numba.core import event

COMPILING = "astroslam: compiling for this machine, once; this may take a minute"
_ERASE_LINE = "\r\x1b[2K"


class Announcer(event.Listener):
    """Speaks at a process's first event, unless another that shares its stderr has done so."""

    def __init__(self) -> None:
        self._is_first = True
        self._claim: socket.socket | None = None

    def on_start(self, _: event.Event) -> None:
        """Numba's own lock keeps other threads out."""
        is_first, self._is_first = self._is_first, False
        if is_first and sys.stderr and self._claim_stderr():
            # This process's progress bar replaces sys.stderr with an object that writes above the
            # bar. The bar of a parent process is erased instead, and draws itself again below.
            with suppress(OSError):
                is_bare = sys.stderr is sys.__stderr__ and sys.stderr.isatty()
                sys.stderr.write(f"{_ERASE_LINE * is_bare}{COMPILING}\n")

    def on_end(self, _: event.Event) -> None:
        """Nothing is said."""

    def _claim_stderr(self) -> bool:
        """An abstract socket is a lock that leaves no file and ends with its process."""
        try:
            stream = os.fstat(2)
            self._claim = socket.socket(socket.AF_UNIX)
            self._claim.bind(f"\0astroslam-compiling-{stream.st_dev}-{stream.st_ino}")
        except OSError as error:
            return error.errno != errno.EADDRINUSE
        return True
