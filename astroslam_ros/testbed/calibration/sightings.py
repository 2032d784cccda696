"""Where a small lamp was in each image of a bag, and where VICON saw it from the platform."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.bag import Bag
from astroslam_ros.io.bags.images import stored_images
from astroslam_ros.io.bags.survey import Topic, survey
from astroslam_ros.testbed.devices.vicon_stream import topic_of

WINDOW_S = 0.1
"""The lamp's path is taken as a parabola for this long on either side of an image."""
_POSE_TYPES = (messages.POSE, messages.TRANSFORM)


@dataclass(frozen=True)
class Sightings:
    """The N images in which both the camera and VICON had the lamp."""

    image_size: tuple[int, int]
    pixels: Array
    paths_P: Array
    """N x 3 x 3: the coefficients of 1, t and t^2 in the lamp's position, t from the stamp."""

    def lamp_P(self, time_s: float) -> Array:
        """The lamp's positions (N x 3) this long after each image's stamp."""
        positions_P: Array = np.array([1, time_s, time_s**2]) @ self.paths_P
        return positions_P


def read_sightings(path: Path, platform: str, lamp: str) -> Sightings:
    """From a bag with the camera's images and the poses of two VICON objects."""
    bag = Bag(path)
    topics = survey(bag)
    images = _topic(topics, "camera/image_raw", (messages.IMAGE,), path)
    times_s, lamp_P = _seen_from(
        *(_topic(topics, topic_of(name), _POSE_TYPES, path) for name in (platform, lamp))
    )
    pixels, paths_P, size = [], [], (0, 0)
    for stored in stored_images(bag, images, range(len(images.times_s))):
        with suppress(InputError):
            image = stored.decode()
            spot, path_P = find_spot(image), _path_around(stored.time_s, times_s, lamp_P)
            if spot is not None and path_P is not None:
                pixels.append(spot)
                paths_P.append(path_P)
                size = (image.shape[1], image.shape[0])
    return Sightings(size, np.array(pixels), np.array(paths_P))


def find_spot(image: Image) -> Array | None:
    """The centre of the one bright spot, unless there are others or the border cuts it."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1.5)  # Hot pixels fade.
    excess = np.maximum(smooth - (np.median(smooth[::8, ::8]) + smooth.max()) / 2, 0)
    regions, _ = cv2.connectedComponents((excess > 0).astype(np.uint8))
    if regions != 2 or excess[[0, -1]].any() or excess[:, [0, -1]].any():
        return None
    moments = cv2.moments(excess)
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


def _topic(topics: list[Topic], name: str, types: tuple[str, ...], path: Path) -> Topic:
    of_type = [topic for topic in topics if topic.message_type in types]
    matches = [topic for topic in of_type if f"/{topic.name}".endswith(f"/{name}")]
    if len(matches) != 1:
        found = ", ".join(topic.name for topic in of_type) or "none"
        raise InputError(f"expected one topic {name}; of its type there are: {found}", path)
    return matches[0]


def _seen_from(platform: Topic, lamp: Topic) -> tuple[Array, Array]:
    """The times of the frames that have both objects, and the lamp's position in P at each."""
    times_s, in_platform, in_lamp = np.intersect1d(
        platform.times_s, lamp.times_s, return_indices=True
    )
    poses = platform.rows[in_platform]
    offsets_I = lamp.rows[in_lamp, :3] - poses[:, :3]
    # Other bridges publish NaN or zeros for an occluded object.
    seen = np.isfinite(offsets_I).all(axis=1) & (np.linalg.norm(poses[:, 3:], axis=1) > 0.5)
    if not seen.any():
        raise InputError(f"{platform.name} and {lamp.name} have no pose of the same stamp")
    return times_s[seen], Rotation.from_quat(poses[seen, 3:]).apply(offsets_I[seen], inverse=True)


def _path_around(time_s: float, times_s: Array, lamp_P: Array) -> Array | None:
    first, middle, last = np.searchsorted(times_s, time_s + WINDOW_S * np.array([-1, 0, 1]))
    if min(middle - first, last - middle) < 4:
        return None
    path_P: Array = np.polynomial.polynomial.polyfit(
        times_s[first:last] - time_s, lamp_P[first:last], 2
    )
    return path_P
