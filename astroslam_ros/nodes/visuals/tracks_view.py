"""The annotated image, drawn only when somebody looks, and not too often."""

from __future__ import annotations

import math
import time

import cv2
import numpy as np
from sensor_msgs.msg import Image

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Guide
from astroslam_ros.core.measurements import Frame, Tracks
from astroslam_ros.core.schema import NonNegative
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, to_header
from astroslam_ros.nodes.messages.images import to_image
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter

MAX_WIDTH_PX = 800
LANDMARK_BGR, CANDIDATE_BGR, TEXT_BGR = (90, 220, 90), (40, 180, 255), (255, 255, 255)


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


def draw(image: Array, pixels: Array, mapped: Array) -> Array:
    """A BGR picture: landmarks in green, and tracks that are not yet in the map in amber."""
    scale = min(1.0, MAX_WIDTH_PX / image.shape[1])
    small = cv2.resize(image, None, fx=scale, fy=scale)
    grey = cv2.convertScaleAbs(small, alpha=255 / max(int(small.max()), 64))
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    for (u, v), known in zip(np.rint(pixels * scale).astype(int).tolist(), mapped, strict=True):
        cv2.circle(picture, (u, v), 3, LANDMARK_BGR if known else CANDIDATE_BGR, 1, cv2.LINE_AA)
    caption = f"{int(mapped.sum())} landmarks, {int((~mapped).sum())} new tracks"
    cv2.putText(picture, caption, (8, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.5, TEXT_BGR, 1, cv2.LINE_AA)
    return picture
