"""Lets a source of data wait for the navigation nodes, so that they lose nothing."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from astroslam_msgs.msg import Progress
from rclpy.publisher import Publisher
from std_msgs.msg import Bool

from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import REPORT_PERIOD_S, STARTING_S, Node

NODES = ("frontend", "backend")

# An idle node repeats itself twice a second, from the thread that takes its messages. After this
# many repeats, what it lacks was sent while it was not connected, and will never come.
PATIENCE_REPORTS = 20
STUCK_S = 120.0
"""No image takes this long, not even the last of a start-up."""


@dataclass
class _Account:
    """A node's last report, and the counts it will show once it has everything."""

    progress: Progress
    samples: int
    frames: int
    repeats: int = 0

    @property
    def settled(self) -> bool:
        report = self.progress
        return bool(report.idle and report.samples >= self.samples and report.frames >= self.frames)


class Pacer:
    """Send only once ``ready``; call ``sent`` before publishing; go on when ``caught_up``."""

    def __init__(self, node: Node) -> None:
        self.lost_frames = 0
        self._node = node
        self._accounts: dict[str, _Account] = {}
        self._twin_reports = 0
        self._changed = threading.Condition()
        self._reported_s = dict.fromkeys(NODES, time.monotonic())
        self._waiting_since_s: float | None = None
        node.create_subscription(Progress, topics.PROGRESS, self._on_progress, 20)

    @property
    def ready(self) -> bool:
        """Both nodes are warmed up and connected."""
        accounts = self._accounts
        return all(name in accounts and accounts[name].progress.ready for name in NODES)

    @property
    def caught_up(self) -> bool:
        """Both are ready, have every sample, and are done with every frame."""
        return self.ready and all(self._accounts[name].settled for name in NODES)

    @property
    def trouble(self) -> str:
        """Why waiting for the nodes is no longer just their pace. Empty if it is."""
        now_s, since_s = time.monotonic(), self._waiting_since_s
        if mute := [name for name in NODES if now_s > self._reported_s[name] + STARTING_S]:
            return f"no word from the {' or the '.join(mute)} on {topics.PROGRESS}"
        if since_s is not None and now_s > since_s + STUCK_S:
            return f"navigation has been at one image for over {STUCK_S:.0f} s"
        return ""

    def announce(
        self, beats: Publisher, is_pacing: Callable[[], bool], of_lab: bool = False
    ) -> None:
        """Send the beat of ``runtime.pace`` while the source paces the run, and has no trouble."""

        def beat() -> None:
            if is_pacing() and not self.trouble:
                beats.publish(Bool(data=of_lab))

        self._node.every(REPORT_PERIOD_S, beat)

    def instance(self, name: str) -> int | None:
        """The number of the node's process, which a restart changes."""
        return self._accounts[name].progress.instance if name in self._accounts else None

    def sent(self, samples: int = 0, frames: int = 0) -> None:
        """Count messages that are about to be published."""
        with self._changed:
            for name, account in self._accounts.items():
                account.samples += samples
                account.frames += frames if name == "frontend" else 0
                account.repeats = 0

    def wait(self) -> bool:
        """From a worker: block until caught up. False if the node is stopping."""
        with self._changed:
            while not (self.caught_up or self._node.stopping.is_set()):
                if self._waiting_since_s is None and self.ready:  # compiling may take long
                    self._waiting_since_s = time.monotonic()
                self._changed.wait(0.1)
            self._waiting_since_s = None
        return not self._node.stopping.is_set()

    def _on_progress(self, progress: Progress) -> None:
        with self._changed:
            self._reported_s[progress.node] = time.monotonic()
            account = self._accounts.get(progress.node)
            if account is not None and progress.instance < account.progress.instance:
                self._refuse_twins(progress.node)
            elif account is None or progress.instance > account.progress.instance:
                self._accounts[progress.node] = _Account(
                    progress, progress.samples, progress.frames
                )
            else:
                stuck = progress.idle and progress == account.progress
                account.repeats = account.repeats + 1 if stuck else 0
                account.progress = progress
                if account.repeats >= PATIENCE_REPORTS:
                    self.lost_frames += max(account.frames - progress.frames, 0)
                    account.samples, account.frames = progress.samples, progress.frames
            self._changed.notify_all()

    def _refuse_twins(self, name: str) -> None:
        """A replaced node's last words may come late, but it does not go on talking."""
        self._twin_reports += 1
        if self._twin_reports > 3:
            cause = f"two {name} nodes share these topics: give each run a namespace:= of its own"
            self._node.finish(AstroSlamError(cause))
