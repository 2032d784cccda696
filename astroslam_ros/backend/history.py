"""What is kept of every image, and the two trajectories made from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from astroslam_ros.backend.graph import KeyframeGraph, Smoothed
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ATTITUDE, STATE, STATE_SIZE, Estimate, State
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.core.result import Trajectory
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.sensors.attitude import Pointing

TRACK_SAMPLES = 24
"""The most keyframes whose tracks the report shows."""


@dataclass(frozen=True)
class Step(Shared):
    """How an image is reached from the last keyframe before it."""

    keyframe: int
    inputs: Inputs | None = None
    """None if the image is that keyframe."""
    pointing: Pointing | None = None


@dataclass(frozen=True)
class _Row(Shared):
    state: State
    pose_covariance_G: Array
    rate_covariance_G: Array

    @staticmethod
    def of(state: State, covariance: Array) -> _Row:
        return _Row(state, state.pose_covariance_G(covariance), state.rate_covariance_G(covariance))


class History:
    """A row for every image."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.timing_s: list[tuple[float, float]] = []
        self.track_samples: dict[float, Array] = {}
        self._online: list[_Row] = []
        self._sample_every = 1
        self._keyframes = 0
        self._last_tracks: Tracks | None = None

    @property
    def times_s(self) -> list[float]:
        """The images' stamps."""
        return [row.state.time_s for row in self._online]

    def add(self, estimate: Estimate, step: Step, timing_s: tuple[float, float]) -> None:
        """Record an image."""
        self._online.append(_Row.of(estimate.state, estimate.covariance[STATE, STATE]))
        self.steps.append(step)
        self.timing_s.append(timing_s)

    def sample(self, tracks: Tracks) -> None:
        """Keep some keyframes' tracks for the report, spread evenly over a run of any length."""
        before, self._last_tracks = self._last_tracks, tracks
        if before is None:
            return
        if self._keyframes % self._sample_every == 0:
            _, now, then = np.intersect1d(tracks.ids, before.ids, return_indices=True)
            self.track_samples[tracks.time_s] = np.hstack([tracks.pixels[now], before.pixels[then]])
        self._keyframes += 1
        if len(self.track_samples) > TRACK_SAMPLES:
            self.track_samples = dict(list(self.track_samples.items())[::2])
            self._sample_every *= 2

    def online(self) -> Trajectory:
        """The estimates as they were when each image had just been processed."""
        return _trajectory(self._online)

    def final(self, graph: KeyframeGraph, latest: Estimate) -> Trajectory:
        """The smoothed keyframes, of which ``latest`` is the last, and the images between them."""
        if not graph.times_s:
            return self.online()
        smoothed = graph.smoothed()
        return _trajectory([_smoothed(graph, smoothed, latest, step) for step in self.steps])


def _smoothed(graph: KeyframeGraph, smoothed: Smoothed, latest: Estimate, step: Step) -> _Row:
    start, covariance = smoothed.states[step.keyframe], smoothed.covariances[step.keyframe]
    if step.inputs is None:
        return _Row.of(start, covariance)
    dynamics = graph.dynamics
    state = dynamics.propagate(start, smoothed.constants, step.inputs).state
    if step.keyframe < graph.newest and state.time_s > start.time_s:
        state, covariance = _between(graph, smoothed, step.keyframe, state)
    else:
        # After the last keyframe or before the first. The correlation with the constants is at
        # hand for the last alone.
        if step.keyframe < graph.newest:
            of_constants = latest.joint_covariance[STATE_SIZE:, STATE_SIZE:]
            latest = Estimate.of(start, latest.constants, block_diag(covariance, of_constants))
        covariance = dynamics.advance(latest, step.inputs).covariance[STATE, STATE]
    if step.pointing and step.pointing.variance_rad2 < step.inputs.turn.variance_rad2:
        state = replace(state, R_IS=step.pointing.R_IS)
        covariance[ATTITUDE], covariance[:, ATTITUDE] = 0.0, 0.0
        covariance[ATTITUDE, ATTITUDE] = step.pointing.variance_rad2 * np.eye(3)
    return _Row.of(state, covariance)


def _between(
    graph: KeyframeGraph, smoothed: Smoothed, keyframe: int, coasted: State
) -> tuple[State, Array]:
    """A state coasted from a keyframe, with its share s of the miss m at the keyframe after.

    Its error is about (1 - s) times the first keyframe's and s times the second's. However those
    are correlated, the covariance of that is at most (1 - s) P_0 + s P_1. The process noise Q and
    the miss may have come at any time between, which adds s (1 - s) (Q + m m^T).
    """
    start, end = smoothed.states[keyframe : keyframe + 2]
    P_start, P_end = smoothed.covariances[keyframe : keyframe + 2]
    link = graph.dynamics.propagate(start, smoothed.constants, graph.inputs[keyframe])
    share = (coasted.time_s - start.time_s) / (end.time_s - start.time_s)
    miss = end.minus(link.state)
    bridge = share * (1 - share) * (link.noise + np.outer(miss, miss))
    return coasted.plus(share * miss), (1 - share) * P_start + share * P_end + bridge


def _trajectory(rows: Sequence[_Row]) -> Trajectory:
    states = [row.state for row in rows]
    return Trajectory(
        np.array([state.time_s for state in states]),
        np.array([state.r_SG_G for state in states]).reshape(-1, 3),
        np.array([rotations.to_quaternion(state.R_GS) for state in states]).reshape(-1, 4),
        np.array([state.v_G for state in states]).reshape(-1, 3),
        np.array([state.w_G for state in states]).reshape(-1, 3),
        np.array([row.pose_covariance_G for row in rows]).reshape(-1, 6, 6),
        np.array([row.rate_covariance_G for row in rows]).reshape(-1, 6, 6),
    )
