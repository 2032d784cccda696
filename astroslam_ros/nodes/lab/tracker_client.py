"""The simulator's side of the control loop: it waits for the tracker's answer to each frame."""

from __future__ import annotations

import threading
import time
from collections import deque

from astroslam_msgs.msg import ThrusterCommand, TrackerStatus
from rclpy.task import Future
from std_srvs.srv import Trigger

from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.runtime.base import LATCHED, Node
from astroslam_ros.testbed.commands import Command

ARM_RETRY_S = 1.0
MAX_REFUSALS = 10
SLACK_S = 1e-6
SHARED_TOPICS = "two trackers share these topics: give the simulation a namespace:= of its own"


class TrackerClient:
    """Tells a slow loop from a broken one by patience, and then lets time run on without it."""

    def __init__(self, node: Node, period_s: float, patience_s: float) -> None:
        self.answering = False
        self._in_step = False
        """Whether the latest frame was answered. Until then the clock runs ahead of the poses."""
        self._was_in_step = False
        self.has_armed = False
        self.is_armed = False
        self._node = node
        self._period_s = period_s
        self._patience_s = patience_s
        self._inbox: deque[tuple[float, Command]] = deque(maxlen=100)
        self._changed = threading.Condition()
        self._command: Command | None = None
        self._answered_s = 0.0
        self._status = TrackerStatus(phase=TrackerStatus.DISARMED)
        self._refusals: list[str] = []
        self._asked_s = 0.0
        self._arming = node.create_client(Trigger, messages.ARM_SERVICE)
        self._commands = node.create_subscription(
            ThrusterCommand, messages.THRUSTERS, self._on_command, 100
        )
        node.create_subscription(TrackerStatus, messages.TRACKER_STATUS, self._on_status, LATCHED)

    @property
    def phase(self) -> str:
        """As the tracker last announced it."""
        return str(self._status.phase)

    @property
    def is_lost(self) -> bool:
        """Whether it has stopped answering. Until it has once kept step, it is only starting."""
        return self._was_in_step and not self.answering

    def answer_to(self, pose_time_s: float) -> Command | None:
        """From a worker: the command for that frame, or the last one if the loop is broken."""
        deadline_s = time.monotonic() + (self._patience_s if self.answering else self._period_s)
        before_s = self._answered_s
        with self._changed:
            while not (self._take(pose_time_s) or self._node.stopping.is_set()):
                if time.monotonic() >= deadline_s:
                    # A late answer to an earlier frame shows that the loop is whole, but behind.
                    self.answering = not self.answering and self._answered_s > before_s
                    self._in_step = False
                    return self._command
                self._changed.wait(min(deadline_s - time.monotonic(), 0.1))
        self.answering = self._in_step = self._answered_s > 0
        self._was_in_step |= self._in_step
        return self._command

    def try_to_arm(self) -> str:
        """Ask now and then, and return the latest reason for a refusal."""
        if len(self._refusals) >= MAX_REFUSALS:
            raise AstroSlamError(f"the tracker refuses to arm: {self._refusals[-1]}")
        is_due = time.monotonic() > self._asked_s + ARM_RETRY_S
        if self._in_step and is_due and self._arming.service_is_ready():
            self._asked_s = time.monotonic()
            # Every server of a service gets the request, and the other may steer a real platform.
            if self._node.count_publishers(self._commands.topic_name) > 1:
                self._refusals.append(SHARED_TOPICS)
            else:
                self._arming.call_async(Trigger.Request()).add_done_callback(self._on_armed)
        return self._refusals[-1] if self._refusals else "no answer yet"

    def reason(self) -> str:
        """Why the tracker disarmed. That comes on another topic, and may be a moment behind."""
        with self._changed:
            self._changed.wait_for(lambda: self._status.reason, self._patience_s)
        return self._status.reason or "the tracker disarmed"

    def _take(self, pose_time_s: float) -> bool:
        """Take the commands up to that frame's in order, and say whether it has been answered."""
        while self._inbox and self._answered_s < pose_time_s - SLACK_S:
            answered_s, command = self._inbox.popleft()
            # One from further ahead answers a simulator that ran before this one.
            if answered_s <= pose_time_s + self._period_s + SLACK_S:
                self._answered_s, self._command = answered_s, command
                self.is_armed = command.armed
                self.has_armed |= command.armed
        return self._answered_s >= pose_time_s - SLACK_S

    def _on_command(self, message: ThrusterCommand) -> None:
        answer = from_stamp(message.pose_stamp), messages.from_thruster_command(message)
        with self._changed:
            self._inbox.append(answer)
            self._changed.notify_all()

    def _on_status(self, status: TrackerStatus) -> None:
        with self._changed:
            self._status = status
            self._changed.notify_all()

    def _on_armed(self, call: Future) -> None:
        if not (response := call.result()).success:
            self._refusals.append(response.message)
