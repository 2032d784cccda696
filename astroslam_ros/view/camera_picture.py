"""What the camera sees: its image with the tracks, and the corners of its field of view."""

from __future__ import annotations

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera

MAX_WIDTH_PX = 800
LANDMARK_BGR, CANDIDATE_BGR, TEXT_BGR = (90, 220, 90), (40, 180, 255), (255, 255, 255)


def draw(image: Array, pixels: Array, mapped: Array) -> Array:
    """A BGR picture: landmarks in green, and tracks that are not yet in the map in amber."""
    scale = min(1.0, MAX_WIDTH_PX / image.shape[1])
    small = cv2.resize(image, None, fx=scale, fy=scale)
    grey = cv2.convertScaleAbs(small, alpha=255 / max(int(small.max()), 64))
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    size = max(picture.shape[1] / MAX_WIDTH_PX, 0.5)  # so the marks look alike at any resolution
    for (u, v), known in zip(np.rint(pixels * scale).astype(int).tolist(), mapped, strict=True):
        colour = LANDMARK_BGR if known else CANDIDATE_BGR
        cv2.circle(picture, (u, v), round(2.4 * size), colour, cv2.FILLED, cv2.LINE_AA)
    caption = f"{int(mapped.sum())} landmarks, {int((~mapped).sum())} new tracks"
    corner_px, font = (8, round(30 * size)), cv2.FONT_HERSHEY_SIMPLEX
    cv2.putText(picture, caption, corner_px, font, 0.85 * size, TEXT_BGR, 1, cv2.LINE_AA)
    return picture


def corner_rays(camera: Camera) -> Array:
    """4 x 3: the rays in C through the image's corners, in order around it."""
    corners_px = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (camera.width, camera.height) - 0.5
    return camera.rays(corners_px)
