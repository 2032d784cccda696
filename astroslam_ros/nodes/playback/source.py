"""Publishes measurements as the devices would."""

from __future__ import annotations

from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, Image

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Frame, Measurement
from astroslam_ros.nodes.messages import sample_messages
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, to_header
from astroslam_ros.nodes.messages.images import to_camera_info, to_image
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node


class Source:
    """The camera's two topics, and one for each kind of sample."""

    def __init__(self, node: Node, camera: Camera) -> None:
        self._camera = camera
        self.images = node.create_publisher(Image, topics.IMAGE, 10)
        self.camera_infos = node.create_publisher(CameraInfo, topics.CAMERA_INFO, 10)
        self._samples = {
            kind: node.create_publisher(message, topic, sample_messages.DEPTH)
            for kind, (message, topic) in sample_messages.TOPICS.items()
        }

    def send(self, measurement: Measurement) -> None:
        """Publish a sample, or an image with its calibration."""
        if isinstance(measurement, Frame):
            header = to_header(measurement.time_s, CAMERA_FRAME)
            self.camera_infos.publish(to_camera_info(header, self._camera))
            self.images.publish(to_image(header, measurement.image))
        else:
            self._samples[type(measurement)].publish(sample_messages.to_message(measurement))

    def heard_by(self, navigation: bool, recorder: bool = False) -> bool:
        """Whether the images have a subscriber, and these nodes have all of theirs connected."""
        cameras = navigation + recorder
        needed = [(self.images, max(cameras, 1)), (self.camera_infos, cameras)]
        needed += [(publisher, 2 * navigation + recorder) for publisher in self._samples.values()]
        return all(publisher.get_subscription_count() >= count for publisher, count in needed)

    def flush(self) -> None:
        """Give what was sent a while to arrive."""
        for publisher in (self.images, self.camera_infos, *self._samples.values()):
            publisher.wait_for_all_acked(Duration(seconds=5))
