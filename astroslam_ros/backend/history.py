"""What is kept of every image, and the two trajectories made from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ATTITUDE, Estimate, State
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.core.result import Trajectory
from astroslam_ros.dynamics.model import Inputs
from astroslam_ros.dynamics.star_tracker import Pointing

TRACK_SAMPLES = 24


@dataclass(frozen=True)
class Step:
    """How an image is reached from the last keyframe before it."""

    keyframe: int
    inputs: Inputs | None = None
    """None if the image is that keyframe."""
    pointing: Pointing | None = None


class History:
    """A row for every image."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.timing_s: list[tuple[float, float]] = []
        self.track_samples: dict[float, Array] = {}
        self._online: list[tuple[State, Array, Array]] = []
        self._sample_every = 1
        self._keyframes = 0
        self._last_tracks: Tracks | None = None

    @property
    def times_s(self) -> list[float]:
        """The images' stamps."""
        return [state.time_s for state, _, _ in self._online]

    def add(self, estimate: Estimate, step: Step, timing_s: tuple[float, float]) -> None:
        """Record an image."""
        self._online.append(
            (estimate.state, estimate.pose_covariance_G, estimate.rate_covariance_G)
        )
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
        states = [state for state, _, _ in self._online]
        poses, rates = (
            np.array([row[n] for row in self._online]).reshape(-1, 6, 6) for n in (1, 2)
        )
        return _trajectory(states, poses, rates)

    def final(self, graph: KeyframeGraph) -> Trajectory:
        """The smoothed keyframes, and the images between them."""
        if not graph.times_s:
            return self.online()
        return _trajectory([_smoothed(graph, step) for step in self.steps])


def _smoothed(graph: KeyframeGraph, step: Step) -> State:
    """Coast from the keyframe before, and share out the miss at the keyframe after."""
    start = graph.state(step.keyframe)
    if step.inputs is None:
        return start
    parameters = graph.parameters()
    state = graph.dynamics.propagate(start, parameters, step.inputs).state
    if step.keyframe < graph.newest and state.time_s > start.time_s:
        end = graph.state(step.keyframe + 1)
        coasted = graph.dynamics.propagate(start, parameters, graph.inputs[step.keyframe]).state
        share = (state.time_s - start.time_s) / (end.time_s - start.time_s)
        state = state.plus(share * end.minus(coasted))
    if step.pointing and step.pointing.variance_rad2 < step.inputs.turn.variance_rad2:
        error = np.zeros(ATTITUDE.stop)
        error[ATTITUDE] = rotations.log(state.R_IS.T @ step.pointing.R_IS)
        state = state.plus(error)
    return state


def _trajectory(states: Sequence[State], *covariances: Array) -> Trajectory:
    return Trajectory(
        np.array([state.time_s for state in states]),
        np.array([state.r_SG_G for state in states]).reshape(-1, 3),
        np.array([rotations.to_quaternion(state.R_GS) for state in states]).reshape(-1, 4),
        np.array([state.v_G for state in states]).reshape(-1, 3),
        np.array([state.w_G for state in states]).reshape(-1, 3),
        *covariances,
    )
