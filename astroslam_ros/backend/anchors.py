"""The keyframes whose views the front end remembers, and the saved map made of them."""

from __future__ import annotations

from typing import NamedTuple

import gtsam
import numpy as np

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
        values, keys = gtsam.Values(), []
        for keyframe, (time_s, pose, record) in enumerate(saved.views(), FIRST_LOADED):
            self.add(time_s, Anchor(keyframe, record))
            keys.append(pose_key(keyframe))
            values.insert(keys[-1], graph.chart.pose_value(pose))
        if keys:
            W = whitener(saved.covariance / _units(graph, len(keys)))
            graph.solver.insert(values)
            graph.solver.put("saved map", LinearFactor(keys, values, W, np.zeros(len(W))))

    def save(self, graph: KeyframeGraph, landmarks: Landmarks, front_end: str) -> SavedMap:
        """The map as it stands."""
        poses = [graph.camera_pose(keyframe) for keyframe in self.keyframes]
        records = [anchor.record for anchor in self._by_time.values()]
        covariance = np.empty((0, 0))
        if poses:
            covariance = graph.solver.covariance([pose_key(k) for k in self.keyframes])
        return SavedMap(
            landmarks.ids,
            landmarks.points_G,
            np.array([pose.R_CG for pose in poses]).reshape(-1, 3, 3),
            np.array([pose.r_GC_C for pose in poses]).reshape(-1, 3),
            covariance * _units(graph, len(poses)),
            np.frombuffer(b"".join(records), np.uint8),
            np.cumsum([len(record) for record in records], dtype=np.int64),
            np.array(front_end),
        )


def _units(graph: KeyframeGraph, poses: int) -> Array:
    """Takes a covariance of poses from body radii to metres."""
    units = np.tile(np.repeat([1.0, graph.chart.length_m], 3), poses)
    return np.outer(units, units)
