"""What the launch of the simulated testbed needs of the machine."""

from __future__ import annotations

import socket


def free_port() -> int:
    """A UDP port on loopback, so that simulations side by side do not hear each other's VICON."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
