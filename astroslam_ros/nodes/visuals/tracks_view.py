"""The annotated image, drawn only when somebody looks, and not too often."""

from __future__ import annotations

import math
import time

import numpy as np
from sensor_msgs.msg import Image

from astroslam_ros.core.estimates import Guide
from astroslam_ros.core.measurements import Frame, Tracks
from astroslam_ros.core.schema import NonNegative
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, to_header
from astroslam_ros.nodes.messages.images import to_image
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter
from astroslam_ros.view.camera_picture import draw


class TracksView:
    """Publishes the tracks over their image."""

    def __init__(self, node: Node) -> None:
        rate_hz = checked_parameter(
            node, "tracks_image_hz", 5.0, NonNegative, "The annotated image's top rate; 0: none."
        )
        self._period_s = 1 / rate_hz if rate_hz > 0 else math.inf
        self._shown_at_s = -math.inf
        self._publisher = node.create_publisher(Image, topics.TRACKS_IMAGE, 1)

    def show(self, frame: Frame, tracks: Tracks, guide: Guide | None) -> None:
        """Draw and publish, if it is due."""
        due = time.monotonic() - self._shown_at_s > self._period_s
        if due and frame.image is not None and self._publisher.get_subscription_count():
            self._shown_at_s = time.monotonic()
            mapped = np.isin(tracks.ids, guide.landmarks.ids if guide else [])
            picture = draw(frame.image, tracks.pixels, mapped)
            self._publisher.publish(to_image(to_header(frame.time_s, CAMERA_FRAME), picture))
