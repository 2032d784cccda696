"""The keyframes whose views the front end remembers, and the saved map made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import gtsam
import numpy as np
from scipy.linalg import block_diag

from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.linear import LinearFactor, whitener
from astroslam_ros.backend.structure import POSE_SIZE
from astroslam_ros.backend.variables import POSE_COLUMNS, pose_key
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import Landmarks
from astroslam_ros.core.saved_map import SavedMap

FIRST_LOADED = -10_000
"""A saved map's views are numbered from here, so that they come before every keyframe."""


class Anchor(NamedTuple):
    """A remembered keyframe, and the front end's record of it."""

    keyframe: int
    record: bytes


class Anchors:
    """The keyframe of each view, by the view's stamp. The front end alone says which are kept."""

    def __init__(self) -> None:
        self._by_time: dict[float, Anchor] = {}

    @property
    def keyframes(self) -> list[int]:
        """The poses that a loop may yet need."""
        return [anchor.keyframe for anchor in self._by_time.values()]

    def add(self, time_s: float, anchor: Anchor) -> None:
        """Remember a keyframe."""
        self._by_time[time_s] = anchor

    def keep(self, times_s: Sequence[float]) -> None:
        """Forget every view but these."""
        self._by_time = {at: self._by_time[at] for at in times_s if at in self._by_time}

    def keyframe(self, time_s: float | None) -> int | None:
        """The keyframe of the view with this stamp, if it is remembered."""
        return self._by_time[time_s].keyframe if time_s in self._by_time else None

    def load(self, saved: SavedMap, graph: KeyframeGraph) -> None:
        """Put a saved map's views in the graph, under their joint prior."""
        is_mirrored = graph.dynamics.mission.spacecraft.camera_mount.mirrored
        if np.any((np.linalg.det(saved.R_CG) < 0) != is_mirrored):
            cause = "its images were mirrored and this mission's are not, or the other way round"
            raise InputError(f"{cause}: check spacecraft.camera_mount.mirrored", "map")
        values, keyframes = gtsam.Values(), range(FIRST_LOADED, FIRST_LOADED + len(saved.R_CG))
        for keyframe, (time_s, pose, record) in zip(keyframes, saved.views(), strict=True):
            self.add(time_s, Anchor(keyframe, record))
            graph.exposures.insert_view(values, keyframe, pose)
        if keyframes:
            graph.solver.insert(values)
            tangents = (graph.exposures[k].jacobian(graph.solver.values) for k in keyframes)
            with SavedMap.checked():
                A = whitener(saved.covariance) @ block_diag(*(J[:, POSE_COLUMNS] for J in tangents))
            sizes = dict.fromkeys(map(pose_key, keyframes), POSE_SIZE)
            graph.solver.put("saved map", LinearFactor(sizes, values, A, np.zeros(len(A))))

    def save(self, graph: KeyframeGraph, landmarks: Landmarks, front_end: str) -> SavedMap:
        """The map as it stands. There must be an anchor."""
        poses = [graph.camera_pose(keyframe) for keyframe in self.keyframes]
        records = [anchor.record for anchor in self._by_time.values()]
        exposures = [graph.exposures[keyframe] for keyframe in self.keyframes]
        J = block_diag(*(exposure.jacobian(graph.solver.values) for exposure in exposures))
        return SavedMap(
            landmarks.ids,
            landmarks.points_G,
            np.array([pose.R_CG for pose in poses]),
            np.array([pose.r_GC_C for pose in poses]),
            J @ graph.solver.covariance([key for each in exposures for key in each.keys]) @ J.T,
            np.frombuffer(b"".join(records), np.uint8),
            np.cumsum([len(record) for record in records], dtype=np.int64),
            np.array(front_end),
        )
