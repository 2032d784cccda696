"""What RViz would draw from a configuration and live topics, by the rules of its Jazzy source.

Each display subscribes with the QoS that the file gives. It drops a message with a value that is
not finite in single precision, or a quaternion that is not of unit length. It moves the rest to the
fixed frame once, on arrival, at the message's stamp, with 10 s of TF. The view is a 45 degree
perspective that draws nothing nearer than its near clip, or beyond 100 km.
"""

import importlib
from collections import defaultdict

import numpy as np
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from astroslam_ros.nodes.messages.conversions import from_pose, from_quaternion, from_vector

PACKAGES = {
    "Path": "nav_msgs",
    "Odometry": "nav_msgs",
    "PointCloud2": "sensor_msgs",
    "Image": "sensor_msgs",
    "Marker": "visualization_msgs",
}
HALF_FIELD_RAD, FAR_CLIP = np.radians(22.5), 1e5


class Rviz:
    """``received`` has each display's messages, by its name."""

    def __init__(self, ros, file, namespace=""):
        manager = yaml.safe_load(file.read_text())["Visualization Manager"]
        self.fixed_frame = manager["Global Options"]["Fixed Frame"]
        self.view = manager["Views"]["Current"]
        self.saved_views = {view["Name"]: view for view in manager["Views"]["Saved"]}
        self.received = defaultdict(list)
        for display in manager["Displays"]:
            name, topic = display["Class"].removeprefix("rviz_default_plugins/"), display["Topic"]
            kind = getattr(importlib.import_module(f"{PACKAGES[name]}.msg"), name)
            assert not topic["Value"].startswith("/"), "it would not follow the namespace"
            resolved = f"/{namespace}/{topic['Value']}".replace("//", "/")
            self.received[display["Name"]] = ros.collect(kind, resolved, _qos(topic))

    def drawn(self, name):
        """The points (N x 3) that a display shows now. Fails if it could not draw any message."""
        return [self._points(message) for message in list(self.received[name])][-1]

    def _points(self, message):
        # In any other frame, TF may have run on by more than 10 s, and a spinning frame would
        # leave each display frozen at another angle. In this one, tf2 looks nothing up.
        assert message.header.frame_id == self.fixed_frame
        if hasattr(message, "poses"):
            points = np.array([from_vector(each.pose.position) for each in message.poses])
        elif hasattr(message, "point_step"):
            assert len(message.data) == message.width * message.height * message.point_step
            points = np.frombuffer(message.data, "<f4").reshape(-1, 3)
        else:
            pose = getattr(message.pose, "pose", message.pose)
            assert abs(np.sum(from_quaternion(pose.orientation) ** 2) - 1) < 1e-2
            R, r = from_pose(pose)
            local = [from_vector(point) for point in getattr(message, "points", [])]
            points = np.array(local or [np.zeros(3)]) @ R.T + r
        assert np.isfinite(points.astype(np.float32)).all()
        return points

    def on_screen(self, points, view=None):
        """Each point's offset from the centre, where 1 is the window's edge; inf if clipped."""
        view = view or self.view
        yaw, pitch = view["Yaw"], view["Pitch"]
        back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
        depth = view["Distance"] - points @ back
        across = np.linalg.norm(points - np.outer(points @ back, back), axis=1)
        visible = (view["Near Clip Distance"] < depth) & (depth < FAR_CLIP)
        return np.where(visible, across / (depth * np.tan(HALF_FIELD_RAD)), np.inf)


def _qos(topic):
    return QoSProfile(
        depth=topic["Depth"],
        reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
        durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
    )
