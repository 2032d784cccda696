"""Thruster commands: what they say, their UDP packet, and how a receiver must obey them."""

from __future__ import annotations

import contextlib
import ipaddress
import socket
import struct
import zlib
from dataclasses import dataclass

from astroslam_ros.core.errors import InputError

MAGIC = b"ASTC"
VERSION = 1
_BODY = struct.Struct("<4sBBHIIdfff")
_CHECKSUM = struct.Struct("<I")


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
    """Sends each command as one datagram, and never blocks the control loop."""

    def __init__(self, address: str) -> None:
        self._address = parse_address(address)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._sequence = 0
        self.problem = ""
        """Why the last packet could not be sent."""

    def send(self, command: Command) -> None:
        """Send a command. If that fails, the last one's lifetime closes the valves."""
        try:
            self._socket.sendto(encode(command, self._sequence), self._address)
            self.problem = ""
        except OSError as error:
            self.problem = f"cannot send to {self._address[0]}: {error.strerror}"
        self._sequence += 1

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()
