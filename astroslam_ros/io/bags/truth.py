"""Truth from the topics of a bag."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.survey import Topic
from astroslam_ros.io.formats.ply import Mesh

_LONGEST_GAP_STEPS = 5


def truth_at(times_s: Array, poses: Topic | None, rates: Topic | None) -> Trajectory | None:
    """T_GS at those times that the poses cover. A gap in them is not bridged."""
    if poses is None:
        return None
    rows = poses.rows[:, :7]
    lengths = np.hypot.reduce(rows[:, 3:], axis=1)
    sound = np.isfinite(rows).all(axis=1) & (np.abs(lengths - 1) < 1e-2)
    known_s, first = np.unique(poses.times_s[sound], return_index=True)
    rows = rows[sound][first]
    longest_gap_s = _LONGEST_GAP_STEPS * np.median(np.diff(known_s)) if len(known_s) > 1 else 0
    found = {}
    for time_s, after in zip(times_s, np.searchsorted(known_s, times_s), strict=True):
        if after < len(known_s) and known_s[after] == time_s:
            found[time_s] = rows[after]
        elif 0 < after < len(known_s) and known_s[after] - known_s[after - 1] <= longest_gap_s:
            share = (time_s - known_s[after - 1]) / (known_s[after] - known_s[after - 1])
            found[time_s] = _between(rows[after - 1], rows[after], share)
    if not found:
        return None
    covered_s, covered = np.array(list(found)), np.array(list(found.values()))
    v_G, w_G = np.hsplit(_interpolated(covered_s, rates), 2) if rates else (None, None)
    return Trajectory(covered_s, covered[:, :3], covered[:, 3:], v_G, w_G)


def shape_of(topic: Topic | None) -> Mesh | None:
    """The mesh on a topic."""
    if topic is None or topic.last is None:
        return None
    mesh = messages.deserialize(topic.last)
    vertices = np.array([[point.x, point.y, point.z] for point in mesh.vertices])
    faces = np.array([triangle.vertex_indices for triangle in mesh.triangles], np.int64)
    return Mesh(vertices.reshape(-1, 3), faces.reshape(-1, 3))


def _between(before: Array, after: Array, share: float) -> Array:
    R_before, R_after = rotations.from_quaternion(before[3:]), rotations.from_quaternion(after[3:])
    R = R_before @ rotations.exp(share * rotations.log(R_before.T @ R_after))
    position = before[:3] + share * (after[:3] - before[:3])
    return np.concatenate([position, rotations.to_quaternion(R)])


def _interpolated(times_s: Array, topic: Topic) -> Array:
    known_s, first = np.unique(topic.times_s, return_index=True)
    return np.column_stack([np.interp(times_s, known_s, column) for column in topic.rows[first].T])
