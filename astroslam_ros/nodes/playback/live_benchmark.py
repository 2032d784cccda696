"""Measures the live nodes: a sequence is played against the wall clock, and waits for nobody."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astroslam_msgs.msg import Estimate
from nav_msgs.msg import Odometry

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame, Gyro
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.recording import Recording
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.playback.pacer import Pacer
from astroslam_ros.nodes.playback.private_nodes import private_nodes
from astroslam_ros.nodes.playback.source import Source
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node

STEAL = 7
"""Among the numbers of /proc/stat's first line."""


@dataclass(frozen=True)
class LiveFigures:
    """Times are by the wall clock."""

    rate_hz: float
    frames_sent: int
    frames_dropped: int
    latency_median_s: float
    """From the moment an image is due, which is its stamp, until its estimate has arrived."""
    latency_p99_s: float
    gyro_rate_hz: float
    pose_rate_hz: float
    """Of the odometry, from the first estimate until the last sample was sent."""
    pose_worst_gap_s: float
    stolen_share: float = 0.0
    """Of the processors' time during the play: what a virtual machine's host gave to others."""


def measure_live(
    sequence: Path, rate_hz: float, frontend: Mapping[str, object] | None = None
) -> LiveFigures:
    """Play a sequence so that images come at a rate, to nodes in a domain of their own.

    For the true spin, render the sequence at that rate. Its images are held in memory.
    ``frontend`` gives further parameters of that node.
    """
    recording, speed = open_timed(sequence, rate_hz)
    with private_nodes() as nodes:
        nodes.start_navigation(recording.mission, frontend or {})
        bench = _Bench(recording, rate_hz, speed)
        nodes.watch(bench)
    return bench.figures()


def open_timed(sequence: Path, rate_hz: float) -> tuple[Recording, float]:
    """A sequence, and how many times faster than its stamps it must be played for that rate."""
    recording = open_input(sequence)
    if recording.frame_count < 2:
        raise InputError("the benchmark needs two images or more", sequence)
    return recording, rate_hz * float(np.diff(recording.frame_times_s).mean())


def _processor_ticks() -> Array:
    """(8,): the time that all processors have spent in each state, up to ``STEAL``."""
    _, *ticks = Path("/proc/stat").read_text().split(maxsplit=STEAL + 2)
    return np.array(ticks[: STEAL + 1], float)


class _Bench(Node):
    def __init__(self, recording: Recording, rate_hz: float, speed: float) -> None:
        super().__init__("live_benchmark")
        self._rate_hz, self._speed = rate_hz, speed
        self._measurements = list(recording.measurements())
        self._source = Source(self, recording.camera, recording.streams)
        self._pacer = Pacer(self)
        self._due_s: dict[float, float] = {}
        self._latencies_s: list[float] = []
        self._poses_at_s: list[float] = []
        self._end_s = self._stolen_share = 0.0
        self.create_subscription(Estimate, topics.STATE, self._on_estimate, 100)
        self.create_subscription(Odometry, topics.ODOMETRY, self._on_pose, 1000, raw=True)
        self.start_worker(self._play)

    def figures(self) -> LiveFigures:
        poses_at_s = np.array([at_s for at_s in self._poses_at_s if at_s <= self._end_s])
        gaps_s = np.diff(poses_at_s) if len(poses_at_s) > 1 else np.array([np.inf])
        gyro_s = [each.time_s for each in self._measurements if isinstance(each, Gyro)]
        median_s, p99_s = np.percentile(self._latencies_s or [np.nan], [50, 99])
        return LiveFigures(
            rate_hz=self._rate_hz,
            frames_sent=len(self._due_s),
            frames_dropped=len(self._due_s) - len(self._latencies_s),
            latency_median_s=float(median_s),
            latency_p99_s=float(p99_s),
            gyro_rate_hz=self._speed / float(np.diff(gyro_s).mean()) if len(gyro_s) > 1 else 0.0,
            pose_rate_hz=1 / float(gaps_s.mean()),
            pose_worst_gap_s=float(gaps_s.max()),
            stolen_share=self._stolen_share,
        )

    def _play(self) -> None:
        while not (self._pacer.ready and self._source.heard_by(navigation=True)):
            if self.stopping.wait(0.05):
                return
        ticks_before = _processor_ticks()
        start_s, first_s = time.monotonic(), self._measurements[0].time_s
        for measurement in self._measurements:
            due_s = start_s + (measurement.time_s - first_s) / self._speed
            if self.stopping.wait(max(due_s - time.monotonic(), 0)):
                return
            if isinstance(measurement, Frame):
                self._due_s[measurement.time_s] = due_s
                self._pacer.sent(frames=1)
            self._source.send(measurement)
        self._end_s = time.monotonic()
        ticks = _processor_ticks() - ticks_before
        self._stolen_share = float(ticks[STEAL] / max(ticks.sum(), 1))
        self._pacer.wait()
        self.stopping.wait(0.5)  # the last estimate may be behind the progress that tells of it
        self.finish()

    def _on_estimate(self, message: Estimate) -> None:
        self._latencies_s.append(time.monotonic() - self._due_s[from_stamp(message.header.stamp)])

    def _on_pose(self, _: bytes) -> None:
        self._poses_at_s.append(time.monotonic())
