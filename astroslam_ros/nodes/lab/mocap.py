"""What the motion-capture nodes share: their testbed file, and poses from any bridge."""

from __future__ import annotations

from collections.abc import Callable

from geometry_msgs.msg import Point, Pose, PoseStamped, TransformStamped

from astroslam_ros.nodes.runtime.base import Node
from astroslam_ros.nodes.runtime.listener import Listener
from astroslam_ros.testbed.config import Testbed, load_testbed
from astroslam_ros.testbed.devices.vicon_stream import topic_of


def listen_to_poses(
    node: Node, role: str, vicon_object: str, callback: Callable[[PoseStamped], None], depth: int
) -> Listener:
    """Subscribe to the platform's or the asteroid's pose, in whichever of two types it comes."""

    def on_message(message: PoseStamped | TransformStamped) -> None:
        callback(message if isinstance(message, PoseStamped) else _as_pose(message))

    topic = node.parameter(
        f"{role}_topic", "", f"The {role}'s pose from another bridge, in place of vicon/NAME/pose."
    )
    kinds = (PoseStamped, TransformStamped)
    return node.listen(kinds, topic or topic_of(vicon_object), on_message, depth)


def optional_testbed(node: Node) -> Testbed | None:
    """The testbed from which a device node takes the defaults of its other parameters."""
    path = node.parameter("testbed", "", "A testbed file, for the other parameters' defaults.")
    used = node.parameter("use_testbed", bool(path), "True with no file: the paper's experiment.")
    return load_testbed(path) if used else None


def _as_pose(message: TransformStamped) -> PoseStamped:
    origin = message.transform.translation
    position = Point(x=origin.x, y=origin.y, z=origin.z)
    pose = Pose(position=position, orientation=message.transform.rotation)
    return PoseStamped(header=message.header, pose=pose)
