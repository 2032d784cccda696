"""The frontend's account of the guides that the backend owes it."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from astroslam_ros.core.schema import NonNegative
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter

WATCH_PERIOD_S = 0.25


class Answers:
    """Waits for a backend that answers, and not for one that is absent or has fallen silent."""

    def __init__(self, node: Node) -> None:
        wait_s = checked_parameter(
            node, "guide_wait_s", 5.0, NonNegative, "The longest wait for a guide; 0 is no limit."
        )
        self._wait_s = wait_s or math.inf
        self._overlap = node.parameter(
            "overlap", False, "Track while the backend solves: faster, but not repeatable."
        )
        self._node = node
        self._stamps_s: deque[float] = deque(maxlen=100)
        self._silent_since_s = 0.0
        self._backends: set[bytes] = set()
        self._changed = threading.Condition()
        node.every(WATCH_PERIOD_S, self._watch)

    @property
    def has_backend(self) -> bool:
        """Whether anything publishes guides."""
        return bool(self._backends)

    @property
    def overdue(self) -> bool:
        """Whether the backend has been silent for too long."""
        return bool(self._stamps_s) and time.monotonic() > self._silent_since_s + self._wait_s

    def owed(self) -> int:
        """How many answers are worth waiting for."""
        return 0 if self.overdue else len(self._stamps_s)

    def expect(self, time_s: float) -> None:
        """Note tracks that are about to be published."""
        with self._changed:
            if not self._stamps_s:
                self._silent_since_s = time.monotonic()
            if self._backends:
                self._stamps_s.append(time_s)

    def forget(self) -> None:
        """Want none of the answers still owed."""
        with self._changed:
            self._stamps_s.clear()

    def wait(self) -> float:
        """Block until the next image may be tracked, and give the seconds that took."""
        started_s = time.perf_counter()
        with self._changed:
            while self.owed() > self._overlap and not self._node.stopping.is_set():
                self._changed.wait(0.1)
        return time.perf_counter() - started_s

    @contextmanager
    def receiving(self, time_s: float) -> Iterator[bool]:
        """Says whether an answer was expected. The wait for it ends after the block."""
        with self._changed:
            expected = time_s in self._stamps_s
            yield expected
            while time_s in self._stamps_s:  # with any before it, which the backend dropped
                self._stamps_s.popleft()
            self._silent_since_s = time.monotonic()
            self._changed.notify()

    def _watch(self) -> None:
        """A new backend will not answer what its predecessor was sent, and a gone one nothing."""
        topic = self._node.resolve_topic_name(topics.GUIDE)
        backends = {bytes(it.endpoint_gid) for it in self._node.get_publishers_info_by_topic(topic)}
        if backends - self._backends or not backends:
            self.forget()
        self._backends = backends
