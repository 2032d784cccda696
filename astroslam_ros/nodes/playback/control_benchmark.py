"""Measures the control loop against the wall clock: first alone, and then beside navigation.

The simulator node cannot show this, since its time waits for the slowest node. Here the simulated
platform waits for nobody. It is flown through the lab's own nodes, while the player sends a
sequence to the frontend and the backend. The two sides share the machine and no topic.
"""

from __future__ import annotations

import math
import socket
import subprocess
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from astroslam_msgs.msg import Estimate, ThrusterCommand, TrackerStatus
from rclpy.task import Future
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from astroslam_ros.bringup.description import NodeSpec
from astroslam_ros.bringup.sim import free_port
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.playback.live_benchmark import open_timed
from astroslam_ros.nodes.playback.pacer import Pacer
from astroslam_ros.nodes.playback.private_nodes import PrivateNodes, private_nodes
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, Node
from astroslam_ros.sim.lab import Lab
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.planning import load_plan

CONTROL = "control"
"""The control loop's namespace."""
TESTBED = "limits: {pose_age_s: 30}\n"
"""The paper's experiment. A stall that would disarm the tracker is measured instead."""
ARMING_PATIENCE_S = 120.0
LAST_ESTIMATE_WAIT_S = 0.5
"""It may come after the progress that tells of it."""


@dataclass(frozen=True)
class Steps:
    """The tracker's steps over a stretch of time, by its own clock."""

    times_s: Array
    """(N,)"""
    pose_ages_s: Array
    """(N,) From VICON's frame to the step that used it."""


@dataclass(frozen=True)
class ControlFigures:
    """Two stretches of one flight, of about the same length."""

    rate_hz: float
    """Of the images."""
    frames_sent: int
    frames_navigated: int
    alone: Steps
    beside: Steps


def measure_control(sequence: Path, rate_hz: float) -> ControlFigures:
    """Fly for as long as the sequence lasts at that rate, and as long again while it is played."""
    recording, speed = open_timed(sequence, rate_hz)
    player = NodeSpec("player", {"input": sequence, "rate": speed, "paced": False})
    with private_nodes() as nodes:
        testbed, port = nodes.folder / "testbed.yaml", free_port()
        testbed.write_text(TESTBED)
        device = {"testbed": testbed, "use_testbed": True}
        for node in (
            NodeSpec("vicon_bridge", device | {"address": "127.0.0.1", "port": port}),
            NodeSpec("attitude_input", device),
            NodeSpec("ground_truth", {"testbed": testbed}),
            NodeSpec("trajectory_tracker", {"testbed": testbed}),
        ):
            nodes.start(node, CONTROL)
        nodes.start_navigation(recording.mission, {})
        bench = _Bench(nodes, player, testbed, port, recording.frame_count / rate_hz)
        nodes.watch(bench)
    if not bench.estimates_at_s:
        raise AstroSlamError("navigation gave no estimate, so there is nothing to compare")
    return ControlFigures(
        rate_hz=rate_hz,
        frames_sent=recording.frame_count,
        frames_navigated=len(bench.estimates_at_s),
        alone=bench.steps(bench.armed_s, bench.armed_s + bench.stretch_s),
        beside=bench.steps(bench.estimates_at_s[0], bench.estimates_at_s[-1]),
    )


class _Bench(Node):
    """The platform, VICON, the gyro and the operator. Times are the system's, as the tracker's."""

    def __init__(
        self, nodes: PrivateNodes, player: NodeSpec, testbed: Path, port: int, stretch_s: float
    ) -> None:
        super().__init__("control_benchmark")
        self.stretch_s = stretch_s
        self.armed_s = math.inf
        self.estimates_at_s: list[float] = []
        self._nodes, self._player, self._port = nodes, player, port
        self._playing: subprocess.Popen[bytes] | None = None
        self._busy_s = math.inf
        self._lab = Lab(load_plan(testbed), World(), seed=0)
        self._start_s: float | None = None
        """The time of VICON's frame 0."""
        self._command: Command | None = None
        self._steps: list[tuple[float, float]] = []
        self._arming: Future | None = None
        self._refusal = "it does not answer"

        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._gyro = self.create_publisher(Imu, f"{CONTROL}/{topics.RAW_GYRO}", 100)
        self._arm = self.create_client(Trigger, f"{CONTROL}/{messages.ARM_SERVICE}")
        self._pacer = Pacer(self)
        thrusters = f"{CONTROL}/{messages.THRUSTERS}"
        status = f"{CONTROL}/{messages.TRACKER_STATUS}"
        self.create_subscription(ThrusterCommand, thrusters, self._on_command, 1000)
        self.create_subscription(TrackerStatus, status, self._on_status, LATCHED)
        self.create_subscription(Estimate, topics.STATE, self._on_estimate, 100, raw=True)
        self.every(self._lab.period_s, self._move)
        self.every(0.25, self._operate)

    def steps(self, start_s: float, end_s: float) -> Steps:
        times_s, pose_times_s = np.reshape(self._steps, (-1, 2)).T
        within = (start_s <= times_s) & (times_s <= end_s)
        return Steps(times_s[within], (times_s - pose_times_s)[within])

    def close(self) -> None:
        self._socket.close()

    def _move(self) -> None:
        """Send every frame that is due. The first waits until no node is warming up."""
        if not self._pacer.ready:
            return
        lab, now_s = self._lab, time.time()
        self._start_s = self._start_s or now_s
        # The timer's first call set the start, so rounding gives one frame to each punctual call.
        while self._start_s + lab.time_s < now_s + lab.period_s / 2:
            if (w_rad_s := lab.gyro()) is not None:
                self._gyro.publish(messages.to_raw_gyro(self._start_s + lab.time_s, w_rad_s))
            self._socket.sendto(lab.vicon_datagram(), ("127.0.0.1", self._port))
            lab.step(self._command)

    def _operate(self) -> None:
        if self._start_s is None:
            return
        if self.armed_s == math.inf:
            if time.time() > self._start_s + ARMING_PATIENCE_S:
                raise AstroSlamError(f"the tracker does not arm: {self._refusal}")
            self._ask_to_arm()
        elif self._playing is None:
            if time.time() > self.armed_s + self.stretch_s:
                self._playing = self._nodes.start(self._player)
        elif self._playing.poll() != 0 or not self._pacer.caught_up:
            self._busy_s = time.time()
        elif time.time() > self._busy_s + LAST_ESTIMATE_WAIT_S:
            self.finish()

    def _ask_to_arm(self) -> None:
        if self._arming is not None:
            if not self._arming.done() or self._arming.result().success:
                return
            self._refusal = self._arming.result().message
        if self._arm.service_is_ready():
            self._arming = self._arm.call_async(Trigger.Request())

    def _on_command(self, message: ThrusterCommand) -> None:
        command = messages.from_thruster_command(message)
        if command.armed and self._start_s is not None:
            self.armed_s = min(self.armed_s, command.time_s)
            self._steps.append((command.time_s, from_stamp(message.pose_stamp)))
            self._command = replace(command, time_s=command.time_s - self._start_s)

    def _on_status(self, status: TrackerStatus) -> None:
        has_flown = from_stamp(status.orbit_start) > 0
        if has_flown and status.phase in (TrackerStatus.DISARMED, TrackerStatus.BRAKE):
            raise AstroSlamError(f"the tracker gave up the flight: {status.reason}")

    def _on_estimate(self, _: bytes) -> None:
        self.estimates_at_s.append(time.time())
