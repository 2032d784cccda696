"""Truth from the topics of a bag."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.survey import Topic
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.truth import poses_at


def truth_at(times_s: Array, poses: Topic | None, rates: Topic | None) -> Trajectory | None:
    """T_GS at those times that the poses cover. A gap in them is not bridged."""
    if poses is None:
        return None
    truth = poses_at(times_s, poses.times_s, poses.rows[:, :7])
    if truth is None or not rates:
        return truth
    v_G, w_G = np.hsplit(_interpolated(truth.times_s, rates), 2)
    return replace(truth, v_G=v_G, w_G=w_G)


def shape_of(topic: Topic | None) -> Mesh | None:
    """The mesh on a topic."""
    if topic is None or topic.last is None:
        return None
    mesh = messages.deserialize(topic.last)
    vertices = np.array([[point.x, point.y, point.z] for point in mesh.vertices])
    faces = np.array([triangle.vertex_indices for triangle in mesh.triangles], np.int64)
    return Mesh(vertices.reshape(-1, 3), faces.reshape(-1, 3))


def _interpolated(times_s: Array, topic: Topic) -> Array:
    known_s, first = np.unique(topic.times_s, return_index=True)
    return np.column_stack([np.interp(times_s, known_s, column) for column in topic.rows[first].T])
