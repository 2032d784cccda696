"""Stamps for VICON packets, which carry a frame number but no time."""

from __future__ import annotations

from collections import Counter

from astroslam_ros.testbed.devices.clock_map import ClockMap
from astroslam_ros.testbed.devices.vicon_packet import FRAME_MODULUS, Packet

Stamped = tuple[int, Packet]
"""A time in nanoseconds, and a packet."""

_MAX_DELAY_S = 0.5
"""More than a lab's network ever holds a packet back."""
_OFFSET_WINDOW_S = 1.0
_RATE_WINDOW_S = 2.0


class FrameClock:
    """Stamps packets in the host's time, evenly spaced by their frame numbers.

    A packet that is out of sequence is held. If the sequence goes on, it was late or stray and
    is dropped, for its pose is stale. If others follow on from it, Tracker has restarted.
    """

    def __init__(self, rate_hz: float, latency_s: float = 0.0) -> None:
        self.rate_hz = rate_hz
        self.measured_rate_hz: float | None = None
        self.counts = Counter(lost_frames=0, late_packets=0, restarts=0)
        self._latency_ns = round(latency_s * 1e9)
        self._map = ClockMap(_OFFSET_WINDOW_S)
        self._frame: int | None = None  # The newest, counted on through wraps.
        self._arrival_ns = 0
        self._stamp_ns = 0
        self._held: list[Stamped] = []
        self._rate_start = (0, 0)

    def stamp(self, packet: Packet, arrival_ns: int) -> list[Stamped]:
        """The packets that this one releases, in order: as a rule, just itself."""
        if self._frame is None:
            return self._start([(arrival_ns, packet)])
        step = _step(self._frame, packet.frame)
        quiet_s = (arrival_ns - self._arrival_ns) / 1e9
        if 0 <= step / self.rate_hz <= max(quiet_s, 0) + _MAX_DELAY_S:
            self._drop_held()
            return [self._advance(self._frame, packet, arrival_ns)]

        if self._held and not self._follows_held(packet):
            self._drop_held()
        self._held.append((arrival_ns, packet))
        could_be_late = -_MAX_DELAY_S <= step / self.rate_hz < 0
        frames_held = len({held.frame for _, held in self._held})
        if quiet_s > _MAX_DELAY_S or frames_held >= (10 if could_be_late else 2):
            self.counts["restarts"] += 1
            return self._start(self._held)
        return []

    def _follows_held(self, packet: Packet) -> bool:
        return 0 <= _step(self._held[-1][1].frame, packet.frame) / self.rate_hz <= _MAX_DELAY_S

    def _drop_held(self) -> None:
        self.counts["late_packets"] += len(self._held)
        self._held = []

    def _start(self, arrivals: list[Stamped]) -> list[Stamped]:
        first_ns, first = arrivals[0]
        self._held = []
        self._map = ClockMap(_OFFSET_WINDOW_S)
        self._frame = first.frame - 1
        self._rate_start = (first.frame, first_ns)
        return [self._advance(self._frame, packet, arrival_ns) for arrival_ns, packet in arrivals]

    def _advance(self, newest: int, packet: Packet, arrival_ns: int) -> Stamped:
        # Many objects take several datagrams to a frame, and they share its stamp.
        if step := _step(newest, packet.frame):
            self.counts["lost_frames"] += step - 1
            self._frame = newest + step
            self._measure_rate(self._frame, arrival_ns)
            self._arrival_ns = arrival_ns
            device_ns = round(self._frame * 1e9 / self.rate_hz)
            self._stamp_ns = self._map.to_host(device_ns, arrival_ns) - self._latency_ns
        return self._stamp_ns, packet

    def _measure_rate(self, frame: int, arrival_ns: int) -> None:
        start_frame, start_ns = self._rate_start
        if abs(arrival_ns - self._arrival_ns) > _MAX_DELAY_S * 1e9:
            self._rate_start = (frame, arrival_ns)  # A pause says nothing of the rate.
        elif arrival_ns - start_ns >= _RATE_WINDOW_S * 1e9:
            self.measured_rate_hz = (frame - start_frame) * 1e9 / (arrival_ns - start_ns)
            self._rate_start = (frame, arrival_ns)


class SimulatedFrameClock(FrameClock):
    """Under simulated time the frame number is the time, so stamps are exact and repeatable."""

    def __init__(self, rate_hz: float, epoch_s: float = 0.0) -> None:
        super().__init__(rate_hz)
        self._epoch_ns = round(epoch_s * 1e9)

    def stamp(self, packet: Packet, arrival_ns: int) -> list[Stamped]:
        """The packet, stamped whenever it arrived."""
        return [(self._epoch_ns + round(packet.frame * 1e9 / self.rate_hz), packet)]


def _step(from_frame: int, to_frame: int) -> int:
    """The signed number of frames between two, the short way round."""
    half = FRAME_MODULUS // 2
    return (to_frame - from_frame + half) % FRAME_MODULUS - half
