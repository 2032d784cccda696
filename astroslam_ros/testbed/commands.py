"""Thruster commands: what they say, their UDP packet, and how a receiver must obey them."""

from __future__ import annotations

import contextlib
import ipaddress
import math
import socket
import struct
import zlib
from dataclasses import dataclass

from astroslam_ros.core.errors import InputError

MAGIC = b"ASTC"
VERSION = 1
_BODY = struct.Struct("<4sBBHIIdfff")
_CHECKSUM = struct.Struct("<I")

RECOVERY_S = 0.3
"""How long a link must go without an error to count as whole again."""
ICMP_RECOVERY_S = 3.5
"""The same after an ICMP report about another host. Linux sends one a second at most, and takes
three seconds to find a host missing, so a dead link is quiet in between."""
ECHO_WAIT_S = 0.2
"""How long a receiver that answers may be silent."""
_READS_A_STEP = 16  # so that a flood of datagrams cannot hold up the loop
_IP_RECVERR = 11  # from <linux/in.h>


@dataclass(frozen=True)
class Command:
    """Valve states that hold until the next command, or until the lifetime has passed."""

    time_s: float
    lifetime_s: float
    armed: bool
    valves: tuple[bool, ...]
    wrench: tuple[float, ...] = (0.0, 0.0, 0.0)
    """What the controller asked for: Fx, Fy and Mz in the platform's level frame."""

    def open_for_s(self, start_s: float, end_s: float) -> float:
        """How much of an interval the valves may stay open for."""
        return max(min(end_s, self.time_s + self.lifetime_s) - start_s, 0.0) if self.armed else 0.0


def encode(command: Command, sequence: int) -> bytes:
    """The 40-byte packet for the real-time computer."""
    mask = sum(1 << index for index, is_open in enumerate(command.valves) if is_open)
    head = (MAGIC, VERSION, command.armed, round(command.lifetime_s * 1e3), sequence % 2**32)
    body = _BODY.pack(*head, mask, command.time_s, *command.wrench)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(packet: bytes, thrusters: int) -> tuple[Command, int]:
    """The command and its sequence number: the reference for a receiver's own parser."""
    body, checksum = packet[: _BODY.size], packet[_BODY.size :]
    if len(body) != _BODY.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
        raise InputError("wrong length or checksum", "command packet")
    magic, version, armed, lifetime_ms, sequence, mask, time_s, *wrench = _BODY.unpack(body)
    if (magic, version) != (MAGIC, VERSION):
        raise InputError(f"not version {VERSION} of {MAGIC.decode()}", "command packet")
    valves = tuple(bool(mask >> index & 1) for index in range(thrusters))
    return Command(time_s, lifetime_ms / 1e3, bool(armed), valves, tuple(wrench)), sequence


def parse_address(address: str) -> tuple[str, int]:
    """IPv4:PORT. A host name is refused, since looking it up could stall the control loop."""
    host, _, port = address.rpartition(":")
    with contextlib.suppress(ValueError):
        if 0 < int(port) < 2**16:
            return str(ipaddress.IPv4Address(host)), int(port)
    cause = f"expected an IPv4 address and a port, as 127.0.0.1:52001, not {address!r}"
    raise InputError(cause, place="command_address")


class CommandLink:
    """Sends each command as one datagram, and never blocks the control loop.

    The link is dead when a packet cannot leave, when ICMP reports no such host or nobody on the
    port, or when a receiver that used to answer falls silent. A receiver need not answer.
    """

    def __init__(self, address: str) -> None:
        self._address = parse_address(address)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        self._sequence = 0
        self._failed_s = self._reported_s = -math.inf
        self._answered_s: float | None = None
        self.problem = ""
        """Why packets have lately failed to get through."""

    def send(self, command: Command) -> None:
        """Send a command. If that fails, the last one's lifetime closes the valves."""
        now_s, host = command.time_s, self._address[0]
        try:
            self._socket.sendto(encode(command, self._sequence), self._address)
            failure = "" if self._is_answered(now_s) else f"{host} has stopped answering"
        except OSError as error:
            failure = f"cannot send to {host}: {error.strerror}"
            if self._take_reports() and not ipaddress.IPv4Address(host).is_loopback:
                self._reported_s = now_s
        self._sequence += 1
        if failure:
            self._failed_s, self.problem = now_s, f"dead link: {failure}"
        elif abs(now_s - self._failed_s) > RECOVERY_S and (
            self._answered_s is not None or abs(now_s - self._reported_s) > ICMP_RECOVERY_S
        ):
            self.problem = ""

    def _is_answered(self, now_s: float) -> bool:
        """Whether the receiver has sent something back lately, or has never done so."""
        with contextlib.suppress(BlockingIOError):
            for _ in range(_READS_A_STEP):
                if self._socket.recvfrom(1)[1][0] == self._address[0]:
                    self._answered_s = now_s
        return self._answered_s is None or abs(now_s - self._answered_s) <= ECHO_WAIT_S

    def _take_reports(self) -> int:
        """How many ICMP reports there were. Each fails one later call, and waits in a queue."""
        taken = 0
        with contextlib.suppress(OSError):
            while taken < _READS_A_STEP:
                self._socket.recv(1, socket.MSG_ERRQUEUE)
                taken += 1
        return taken

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()
