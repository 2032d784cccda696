"""A source that waits for the slowest node says so, and its pauses are then nobody's trouble.

The player and the simulator stop all their streams whenever navigation is busy. By the wall clock
that looks like a dead sensor. So they send a beat for as long as they pace the run and all is
well. Without the beat, as in the lab or if the source itself hangs, silence counts.

The beat is true if the source stands in for the lab's devices too, as only the simulator does. A
player that feeds images to a real testbed must not excuse a silent VICON or gyro.
"""

from __future__ import annotations

import math
import time

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Bool

from astroslam_ros.nodes.runtime import topics

BEAT_LASTS_S = 5.0
"""Ten beats, so that a busy machine may miss most."""


def offer_pace(node: Node) -> Publisher:
    """For a source, before it loads anything: the offer makes the other nodes wait longer."""
    return node.create_publisher(Bool, topics.PACED, 1)


class Pace:
    """For a node that watches its inputs for silence. ``of_lab``: they are the lab's devices."""

    def __init__(self, node: Node, of_lab: bool = False) -> None:
        self._of_lab = of_lab
        self._beat_s = -math.inf
        node.create_subscription(Bool, topics.PACED, self._on_beat, 1)

    @property
    def is_set_by_source(self) -> bool:
        """Whether the time between two messages says nothing."""
        return time.monotonic() < self._beat_s + BEAT_LASTS_S

    def is_silent(self, heard_s: float, timeout_s: float) -> bool:
        """Whether a stream is overdue. ``heard_s`` is its last message's ``time.monotonic``."""
        return time.monotonic() > heard_s + timeout_s and not self.is_set_by_source

    def _on_beat(self, beat: Bool) -> None:
        if beat.data or not self._of_lab:
            self._beat_s = time.monotonic()
