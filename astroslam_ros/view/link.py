"""The run's end of the line to the view's process. Nothing here waits for a drawing."""

from __future__ import annotations

import socket
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from astroslam_ros.core.errors import InputError

WANTED, UNWATCHED = "wanted", "unwatched"
"""The process's two words: a browser waits for the next drawing; no browser has the page open."""
STARTING_S, CLOSING_S = 60.0, 5.0


class Link:
    """Keeps only the latest value of each field, so a slow or frozen view costs no memory."""

    def __init__(self, host: str, port: int) -> None:
        self.is_wanted = self.is_watched = False
        self._waiting: dict[str, Any] = {}
        self._changed = threading.Condition()
        self._is_closing = False
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    f"{__package__}.process",
                    f"{theirs.fileno()}",
                    host,
                    f"{port}",
                ],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is the run's to handle
            )
        self._line = Connection(self._socket.dup().detach())
        self._sender = threading.Thread(target=self._send_all, daemon=True)

    def open(self) -> str | None:
        """Wait for the page's address. None if the process failed; InputError for a bad host."""
        try:
            address, refusal = self._line.recv() if self._line.poll(STARTING_S) else (None, "")
        except (EOFError, OSError):
            return None
        if refusal:
            raise InputError(refusal)
        if address is None:
            return None
        self._sender.start()
        threading.Thread(target=self._listen, daemon=True).start()
        return str(address)

    def send(self, **fields: Any) -> None:
        """Hand over fields of the snapshot. The caller must not change their values afterwards."""
        with self._changed:
            self.is_wanted = False
            self._waiting |= fields
            self._changed.notify()

    def close(self) -> None:
        """End the process. If a browser has the page open, let it get what was sent last."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        if self.is_watched:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(CLOSING_S)
        self.process.kill()
        self.process.wait()
        self._socket.close()

    def _send_all(self) -> None:
        with suppress(OSError):
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._is_closing)
                    fields, self._waiting = self._waiting, {}
                if not fields:
                    self._socket.shutdown(socket.SHUT_WR)
                    return
                self._line.send(fields)

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self.is_wanted = self.is_watched = self._line.recv() == WANTED
        self.is_wanted = self.is_watched = False
        if not self._is_closing:
            print("Warning: the view has failed. The run goes on without it.", file=sys.stderr)
