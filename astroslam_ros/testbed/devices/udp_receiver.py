"""A UDP socket that tells when each datagram reached the host."""

from __future__ import annotations

import socket
import struct
import time

_SO_TIMESTAMPNS = 35  # Linux's number; the socket module has no name for it.
_TIMESPEC = struct.Struct("@ll")
_MAX_BYTES = 65535


class UdpReceiver:
    """Arrival times come from the kernel, so they do not depend on when Python gets to run."""

    def __init__(self, address: str, port: int, timeout_s: float) -> None:
        # No SO_REUSEADDR: a second listener would silently take the first one's datagrams.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            self._socket.settimeout(timeout_s)
            self._socket.bind((address, port))
        except OSError:
            self._socket.close()
            raise

    def receive(self) -> tuple[bytes, int] | None:
        """A datagram and its arrival in Unix nanoseconds, or ``None`` on time-out."""
        try:
            datagram, notes, _, _ = self._socket.recvmsg(
                _MAX_BYTES, socket.CMSG_SPACE(_TIMESPEC.size)
            )
        except TimeoutError:
            return None
        if not notes:
            return datagram, time.time_ns()
        seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
        return datagram, seconds * 10**9 + nanoseconds

    def close(self) -> None:
        """Free the port."""
        self._socket.close()
