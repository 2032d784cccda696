"""The paper's matcher: ORB descriptors, Lowe's ratio test and an essential-matrix check."""

from __future__ import annotations

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import OrbSettings
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.frontend.view import Features, View


def find_orb(orb: cv2.ORB, image: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """The pixels and descriptors of an 8-bit image's ORB features."""
    keypoints, descriptors = orb.detectAndCompute(image, mask)
    if descriptors is None:
        return np.empty((0, 2)), np.empty((0, 32), np.uint8)
    return np.array([keypoint.pt for keypoint in keypoints]), descriptors


def match_descriptors(old: Array, new: Array, ratio: float) -> tuple[Array, Array]:
    """Rows of each set that pair one to one, by Hamming distance, and pass the ratio test."""
    pairs: dict[int, int] = {}
    if len(old) and len(new) >= 2:
        nearest = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(old, new, k=2)
        for best, second in sorted(nearest, key=lambda two: two[0].distance):
            if best.distance < ratio * second.distance:
                pairs.setdefault(best.trainIdx, best.queryIdx)
    return np.array(list(pairs.values()), int), np.array(list(pairs), int)


class OrbMatcher:
    """Matches by appearance alone: the predicted pose plays no part."""

    def __init__(self, camera: Camera, settings: OrbSettings) -> None:
        self._camera = camera
        self._settings = settings
        self._orb = cv2.ORB.create(nfeatures=settings.features, nlevels=settings.levels)
        self._latest: tuple[Picture, Features] | None = None

    def detect(self, picture: Picture, allowed: Array, taken: Features | None) -> Features:
        """Every feature of the picture that is not yet part of a track."""
        features = self._features(picture)
        used = {look.tobytes() for look in taken.looks} if taken else set()
        return features[np.array([look.tobytes() not in used for look in features.looks], bool)]

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features that are found in a picture."""
        features = self._features(picture)
        old, new = match_descriptors(view.features.looks, features.looks, self._settings.ratio)
        if len(old) < 8:
            return features[:0]
        _, inliers = cv2.findEssentialMat(
            self._camera.rays(view.features.pixels[old])[:, :2].copy(),
            self._camera.rays(features.pixels[new])[:, :2].copy(),
            np.eye(3),
            method=cv2.RANSAC,
            prob=0.999,
            threshold=self._settings.epipolar_px / self._camera.focal_px,
        )
        if inliers is None:
            return features[:0]
        good = inliers.ravel() > 0
        found = features[new[good]]
        return Features(view.features.ids[old[good]], found.pixels, found.looks, found.slopes)

    def _features(self, picture: Picture) -> Features:
        if self._latest is None or self._latest[0] is not picture:
            pixels, descriptors = find_orb(self._orb, cv2.convertScaleAbs(picture.grey))
            ids, slopes = np.arange(len(pixels)), np.zeros_like(pixels)
            self._latest = picture, Features(ids, pixels + picture.corner_px, descriptors, slopes)
        return self._latest[1]
