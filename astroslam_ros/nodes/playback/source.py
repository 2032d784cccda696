"""Publishes measurements as the devices would."""

from __future__ import annotations

from collections.abc import Iterable

from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, Image

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Frame, Measurement
from astroslam_ros.nodes.messages import sample_messages
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, to_header
from astroslam_ros.nodes.messages.images import to_camera_info, to_image
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS


class Source:
    """The camera's two topics, and one for each sensor.

    ``sensors`` are those that have samples to send, by default all. Only their topics need
    subscribers, so that a node that knows nothing of a sensor can take data that lacks it.
    """

    def __init__(self, node: Node, camera: Camera, sensors: Iterable[Sensor] | None = None) -> None:
        self._camera = camera
        self.images = node.create_publisher(Image, topics.IMAGE, 10)
        self.camera_infos = node.create_publisher(CameraInfo, topics.CAMERA_INFO, 10)
        self._samples = {
            kind: node.create_publisher(
                sample_messages.message_class(sensor), sensor.topic, sample_messages.DEPTH
            )
            for kind, sensor in SENSORS.items()
        }
        sent = SENSORS.values() if sensors is None else sensors
        self._awaited = [self._samples[sensor.kind] for sensor in sent]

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
        return not self.unheard(navigation, recorder)

    def unheard(self, navigation: bool, recorder: bool = False) -> list[str]:
        """The topics that keep ``heard_by`` false."""
        cameras = navigation + recorder
        needed = [(self.images, max(cameras, 1)), (self.camera_infos, cameras)]
        needed += [(publisher, 2 * navigation + recorder) for publisher in self._awaited]
        return [each.topic_name for each, count in needed if each.get_subscription_count() < count]

    def flush(self) -> None:
        """Give what was sent a while to arrive."""
        for publisher in (self.images, self.camera_infos, *self._samples.values()):
            publisher.wait_for_all_acked(Duration(seconds=5))
