"""Publishes TF through tf2_ros where it is installed, and directly elsewhere."""

from __future__ import annotations

from geometry_msgs.msg import Transform, TransformStamped
from numpy.typing import ArrayLike
from tf2_msgs.msg import TFMessage

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.nodes.messages.conversions import to_header, to_quaternion, to_vector
from astroslam_ros.nodes.runtime.base import LATCHED, Node

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


def to_transform(
    time_s: float, parent: str, child: str, R: Array, r: ArrayLike
) -> TransformStamped:
    """The child frame's rotation and origin in the parent."""
    transform = Transform(
        translation=to_vector(r), rotation=to_quaternion(rotations.to_quaternion(R))
    )
    return TransformStamped(
        header=to_header(time_s, parent), child_frame_id=child, transform=transform
    )


class Broadcaster:
    """``send`` and ``send_static`` each take a list. Send all static transforms in one call."""

    def __init__(self, node: Node) -> None:
        if tf2_ros is not None:
            broadcaster = tf2_ros.TransformBroadcaster(node)
            moving, self.send = broadcaster.pub_tf, broadcaster.sendTransform
        else:
            moving = node.create_publisher(TFMessage, "/tf", 100)
            self.send = lambda transforms: moving.publish(TFMessage(transforms=transforms))
        self._moving = moving
        # The static broadcaster of tf2_ros never changes a frame, and the camera's mount may.
        static = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self.send_static = lambda transforms: static.publish(TFMessage(transforms=transforms))

    @property
    def is_heard(self) -> bool:
        """Whether anything subscribes to what ``send`` sends."""
        return bool(self._moving.get_subscription_count())
