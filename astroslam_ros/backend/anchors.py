"""The keyframes whose views the front end remembers, and the saved map made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import gtsam
import numpy as np
from scipy.linalg import block_diag

from astroslam_ros.backend.factors import whitener
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.linear import LinearFactor
from astroslam_ros.backend.variables import pose_key
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Landmarks
from astroslam_ros.core.saved_map import SavedMap

FIRST_LOADED = -10_000
"""A saved map's views are numbered from here, so that they come before every keyframe."""


class Anchor(NamedTuple):
    """A remembered keyframe, and the front end's record of it."""

    keyframe: int
    record: bytes


class Anchors:
    """Forgets in the same order as the front end: the longest unused first."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._by_time: dict[float, Anchor] = {}

    @property
    def keyframes(self) -> list[int]:
        """The poses that a loop may yet need."""
        return [anchor.keyframe for anchor in self._by_time.values()]

    def add(self, time_s: float, anchor: Anchor) -> None:
        """Remember a keyframe."""
        self._by_time[time_s] = anchor
        while len(self._by_time) > self._most:
            del self._by_time[next(iter(self._by_time))]

    def use(self, time_s: float) -> int | None:
        """The keyframe of the view with this stamp, if it is remembered."""
        if time_s not in self._by_time:
            return None
        anchor = self._by_time[time_s] = self._by_time.pop(time_s)
        return anchor.keyframe

    def load(self, saved: SavedMap, graph: KeyframeGraph) -> None:
        """Put a saved map's views in the graph, under their joint prior."""
        values, keyframes = gtsam.Values(), range(FIRST_LOADED, FIRST_LOADED + len(saved.R_CG))
        for keyframe, (time_s, pose, record) in zip(keyframes, saved.views(), strict=True):
            self.add(time_s, Anchor(keyframe, record))
            graph.chart.insert_pose(values, keyframe, graph.chart.from_camera_pose(pose))
        if keyframes:
            graph.solver.insert(values)
            with SavedMap.checked():
                A = whitener(saved.covariance) @ _tangents(graph, keyframes)
            keys = list(map(pose_key, keyframes))
            graph.solver.put("saved map", LinearFactor(keys, values, A, np.zeros(len(A))))

    def save(self, graph: KeyframeGraph, landmarks: Landmarks, front_end: str) -> SavedMap:
        """The map as it stands. There must be an anchor."""
        poses = [graph.camera_pose(keyframe) for keyframe in self.keyframes]
        records = [anchor.record for anchor in self._by_time.values()]
        J = _tangents(graph, self.keyframes)
        return SavedMap(
            landmarks.ids,
            landmarks.points_G,
            np.array([pose.R_CG for pose in poses]),
            np.array([pose.r_GC_C for pose in poses]),
            J @ graph.solver.covariance(list(map(pose_key, self.keyframes))) @ J.T,
            np.frombuffer(b"".join(records), np.uint8),
            np.cumsum([len(record) for record in records], dtype=np.int64),
            np.array(front_end),
        )


def _tangents(graph: KeyframeGraph, keyframes: Sequence[int]) -> Array:
    """The poses' right perturbations, in radians and metres, by their variables."""
    chart, values = graph.chart, graph.solver.values
    units = np.repeat([1.0, chart.length_m], 3)[:, None]
    blocks = [units * chart.pose_tangent(k, values.atVector(pose_key(k))) for k in keyframes]
    tangents: Array = block_diag(*blocks)
    return tangents
