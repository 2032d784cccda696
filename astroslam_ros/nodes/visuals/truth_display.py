"""Ground truth for RViz and bags: the camera's pose in G, its path, and frames of truth's own."""

from __future__ import annotations

import math

import numpy as np
from nav_msgs.msg import Odometry, Path

from astroslam_ros.io.topic_names import TRUE_ODOMETRY
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import INERTIAL_FRAME, to_pose_stamped
from astroslam_ros.nodes.messages.transforms import Broadcaster, to_transform
from astroslam_ros.nodes.runtime.base import LATCHED, Node
from astroslam_ros.nodes.visuals.trail import Trail
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.plan import Plan

POSE_RATE_HZ = 20.0
PATH_RATE_HZ = 1.0


class TruthDisplay:
    """Publishes far more slowly than VICON runs, to leave the control loop its time."""

    def __init__(self, node: Node, plan: Plan) -> None:
        self._plan = plan
        self._odometry = node.create_publisher(Odometry, TRUE_ODOMETRY, 100)
        self._path = node.create_publisher(Path, messages.TRUE_PATH, LATCHED)
        self._trail = Trail()
        self._slots: dict[float, int] = {}
        self._frames = Broadcaster(node)
        arena = (INERTIAL_FRAME, messages.ARENA_FRAME, np.eye(3), -plan.r_GI_I)
        mount = (messages.PLATFORM_FRAME, messages.TRUE_SPACECRAFT_FRAME, plan.R_PC, plan.r_CP_P)
        self._frames.send_static([to_transform(0.0, *arena), to_transform(0.0, *mount)])

    def clear(self) -> None:
        """Start a new path."""
        self._trail = Trail()

    def show(self, platform: Motion, asteroid: Motion, on_orbit: bool) -> None:
        """Publish whatever is due."""
        time_s, arena, body = platform.time_s, messages.ARENA_FRAME, messages.TRUE_BODY_FRAME
        if not self._is_due(time_s, POSE_RATE_HZ):
            return
        if self._frames.is_heard:
            moving = (messages.PLATFORM_FRAME, platform), (body, asteroid)
            self._frames.send(
                [to_transform(time_s, arena, frame, each.R_IB, each.r_I) for frame, each in moving]
            )
        seen = self._plan.camera(platform).seen_from(asteroid)
        if self._odometry.get_subscription_count():
            self._odometry.publish(messages.to_odometry(seen, body, messages.TRUE_SPACECRAFT_FRAME))
        if on_orbit and self._is_due(time_s, PATH_RATE_HZ):
            self._trail.add(to_pose_stamped(time_s, body, seen.R_IB, seen.r_I))
            self._path.publish(self._trail.path())

    def _is_due(self, time_s: float, rate_hz: float) -> bool:
        slot, last = math.floor(time_s * rate_hz + 1e-6), self._slots.get(rate_hz)
        self._slots[rate_hz] = slot
        return slot != last
