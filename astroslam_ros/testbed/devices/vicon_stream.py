"""From VICON datagrams to stamped poses by name, with an account of what is amiss."""

from __future__ import annotations

import math
import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.devices.frame_clock import FrameClock
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, parse

_RECENT_S = 1.0
_MAX_OBJECTS = 100  # A stray stream must not make topics without end.


def topic_of(name: str) -> str:
    """The pose topic of an object. Tracker allows characters in a name that ROS does not."""
    token = re.sub(r"[\W_]+", "_", name, flags=re.ASCII)
    return f"vicon/{'_' if token[:1].isdigit() else ''}{token}/pose"


class ViconStream:
    """Follows the named objects, or all if none is named. Another thread may ask how it goes."""

    def __init__(
        self, clock: FrameClock, names: Sequence[str] = (), silence_s: float = _RECENT_S
    ) -> None:
        self._silence_s = silence_s
        self._clock = clock
        self._names = set(names)
        self._counts = Counter(poses=0, occluded=0, malformed=0)
        self._frame_ns: int | None = None
        self._stamps_ns: dict[str, int] = {}
        self._streamed: frozenset[str] = frozenset()
        self._malformed = ""
        # When things last happened, by time.monotonic.
        self._seen_s = dict.fromkeys(names, -math.inf)
        self._frame_s = self._malformed_s = -math.inf

    def receive(self, datagram: bytes, arrival_ns: int) -> Iterator[tuple[str, int, ObjectPose]]:
        """The name, stamp and pose of each new measurement."""
        try:
            packet = parse(datagram)
        except InputError as error:
            self._counts["malformed"] += 1
            self._malformed, self._malformed_s = str(error), time.monotonic()
            return
        for stamp_ns, released in self._clock.stamp(packet, arrival_ns):
            if stamp_ns != self._frame_ns:  # A frame sent over and over is as good as silence.
                self._frame_ns, self._frame_s = stamp_ns, time.monotonic()
            for name, pose in released.objects.items():
                if not self._follows(name) or self._stamps_ns.get(name) == stamp_ns:
                    continue
                self._stamps_ns[name] = stamp_ns
                self._counts["occluded" if pose is None else "poses"] += 1
                if pose is not None:
                    self._seen_s[name] = self._frame_s
                    yield name, stamp_ns, pose

    @property
    def has_started(self) -> bool:
        """Whether a frame has ever come."""
        return math.isfinite(self._frame_s)

    @property
    def is_silent(self) -> bool:
        """Whether no new one has come lately."""
        return time.monotonic() - self._frame_s >= self._silence_s

    def warnings(self) -> list[str]:
        """What is wrong with the datagrams that do come."""
        warnings = [self._malformed] if _recent(self._malformed_s) else []
        if not _recent(self._frame_s):
            return warnings
        for name, seen_s in self._seen_s.copy().items():
            if name not in self._streamed:
                others = ", ".join(sorted(self._streamed)) or "no object"
                warnings.append(f"{name} is not in the stream, which has {others}")
            elif not _recent(seen_s):
                warnings.append(f"{name} is occluded")
        if not self._seen_s:
            warnings.append("the stream has no object")
        rate_hz = self._clock.measured_rate_hz
        if rate_hz and not math.isclose(rate_hz, self._clock.rate_hz, rel_tol=0.08):
            warnings.append(f"frames come at {rate_hz:.0f} Hz: set rate_hz to Tracker's rate")
        return warnings

    def counts(self) -> dict[str, int]:
        """Totals since the start."""
        return {**self._counts, **self._clock.counts}

    def _follows(self, name: str) -> bool:
        if name and name not in self._streamed and len(self._streamed) < _MAX_OBJECTS:
            self._streamed |= {name}
            if not self._names and topic_of(name) not in map(topic_of, self._seen_s):
                self._seen_s[name] = -math.inf
        return name in self._seen_s


def _recent(time_s: float) -> bool:
    return time.monotonic() - time_s < _RECENT_S
