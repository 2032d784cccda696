"""viser's server, kept to this machine and out of navigation's way."""

from __future__ import annotations

import errno
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path

import rich
import viser

from astroslam_ros.core.errors import InputError

NICENESS = 10
PORTS_TRIED = 100


class Server(viser.ViserServer):
    """Takes the first free port from the one asked for. Port 0 is any."""

    def __init__(self, host: str, port: int) -> None:
        host, port = _free_address(host, port)
        # viser prints a banner, and websockets a traceback for each page that is closed abruptly.
        rich.reconfigure(quiet=True)
        logging.getLogger("websockets").setLevel(logging.CRITICAL)
        super().__init__(host, port, label="AstroSLAM", verbose=False)

    @property
    def address(self) -> str:
        """What to open in a browser."""
        host = self.get_host()
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.get_port()}"

    @property
    def is_watched(self) -> bool:
        """Whether a browser has the page open."""
        return bool(self.get_clients())

    def request_share_url(self, verbose: bool = True) -> None:
        """Refuse. Any page may ask viser for a public tunnel, even with the button hidden."""


def lower_priority() -> None:
    """Let every other process go first. Linux keeps a priority for each thread."""
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, int(thread.name), NICENESS)
    # Linux may also share the cores out by session, whatever the priorities within each.
    if os.getsid(0) == os.getpid():
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(NICENESS))


def _free_address(host: str, port: int) -> tuple[str, int]:
    """viser takes any failure for a port in use, and waits for ever once it has tried enough."""
    if not host.strip():  # to a socket, that means every network
        raise InputError("give an address of this machine, such as 127.0.0.1", place="view host")
    try:
        family, *_, (number, *_) = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        for candidate in range(port, min(port + PORTS_TRIED, 2**16)):
            if _is_free(family, str(number), candidate):
                return str(number), candidate
        cause = "it is in use, and so are the ports after it"
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    raise InputError(f"the view cannot listen on {host}, port {port}: {cause}")


def _is_free(family: socket.AddressFamily, host: str, port: int) -> bool:
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise OSError(error.errno, os.strerror(error.errno or 0)) from None
        return False
    return True
