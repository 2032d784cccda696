"""The path, the landmarks and the camera's frustum, for display."""

from __future__ import annotations

import array
import math
import time
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Landmarks, State
from astroslam_ros.core.schema import NonNegative
from astroslam_ros.nodes.messages.conversions import (
    BODY_FRAME,
    CAMERA_FRAME,
    from_vector,
    to_header,
    to_point,
    to_pose_stamped,
)
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, Node
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter
from astroslam_ros.nodes.visuals.trail import Trail
from astroslam_ros.view.camera_picture import corner_rays


class MapOutput:
    """The topics are latched, so a viewer that opens late still gets them."""

    def __init__(self, node: Node, landmarks: Callable[[], Landmarks]) -> None:
        self._period_s = checked_parameter(
            node, "map_period_s", 1.0, NonNegative, "Between two paths and point clouds."
        )
        self._landmarks = landmarks
        self._path = node.create_publisher(Path, topics.PATH, LATCHED)
        self._cloud = node.create_publisher(PointCloud2, topics.LANDMARKS, LATCHED)
        self._frustum = node.create_publisher(Marker, topics.FRUSTUM, LATCHED)
        self._trail = Trail()
        self._camera: Camera
        self._unpublished: State | None = None
        self._published_at_s = -math.inf

    def begin(self, camera: Camera) -> None:
        """Start a run."""
        self._camera, self._trail, self._unpublished = camera, Trail(), None

    def add(self, state: State) -> None:
        """Extend the path."""
        self._trail.add(to_pose_stamped(state.time_s, BODY_FRAME, state.R_GS, state.r_SG_G))
        self._unpublished = state

    def publish(self, now: bool = False) -> None:
        """Publish what is new, if it is due. With no subscriber, it waits for the first."""
        outputs = self._path, self._cloud, self._frustum
        if not any(output.get_subscription_count() for output in outputs):
            return
        state = self._unpublished
        if state and (now or time.monotonic() > self._published_at_s + self._period_s):
            self._unpublished, self._published_at_s = None, time.monotonic()
            self._path.publish(self._trail.path())
            header = to_header(state.time_s, BODY_FRAME)
            self._cloud.publish(to_cloud(header, self._landmarks().points_G))
            self._frustum.publish(to_frustum(self._camera, float(np.linalg.norm(state.r_I))))


def to_cloud(header: Header, points: Array) -> PointCloud2:
    """Points as x, y, z in float32, which is what viewers read."""
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=[
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ],
        point_step=12,
        row_step=12 * len(points),
        data=array.array("B", points.astype("<f4").tobytes()),
        is_dense=True,
    )


def from_cloud(message: PointCloud2) -> Array:
    """N x 3: the points of ``to_cloud``."""
    return np.frombuffer(message.data, "<f4").reshape(-1, 3)


def corners_of(frustum: Marker) -> Array:
    """4 x 3: the far corners of ``to_frustum``, in C."""
    return np.array([from_vector(point) for point in frustum.points[1::4]])


def to_frustum(camera: Camera, depth_m: float) -> Marker:
    """The edges of the field of view, out to a depth. It moves with the camera's frame."""
    corners_C = corner_rays(camera) * depth_m
    marker = Marker(type=Marker.LINE_LIST, frame_locked=True, ns="frustum")
    marker.header.frame_id = CAMERA_FRAME
    marker.scale.x = depth_m / 1000
    marker.color = ColorRGBA(r=1.0, g=0.8, b=0.2, a=0.8)
    for index, corner_C in enumerate(corners_C):
        marker.points += map(to_point, (np.zeros(3), corner_C, corner_C, corners_C[index - 1]))
    return marker
