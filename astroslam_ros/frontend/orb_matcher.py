"""The paper's matcher: ORB descriptors, Lowe's ratio test and an essential-matrix check.

The paper's section "Front-end" describes it.
"""

from __future__ import annotations

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings, OrbSettings
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.frontend.view import Features, View

DESCRIPTOR_BYTES = 32
"""An ORB descriptor is 256 comparisons of brightness."""
MIN_MATCHES = 8
"""Any five matches fit an essential matrix, so it takes a few more to check them."""
RANSAC_CONFIDENCE = 0.999
"""The chance of drawing at least one set with no wrong match in it. More takes more draws."""


def make(camera: Camera, settings: FrontendSettings) -> OrbMatcher:
    """The matcher that these settings describe."""
    return OrbMatcher(camera, settings.orb)


def find_orb(orb: cv2.ORB, image: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """The pixels (N, 2) and descriptors (N, 32, uint8) of an 8-bit image's ORB features."""
    keypoints, descriptors = orb.detectAndCompute(image, mask)
    if descriptors is None:
        return np.empty((0, 2)), np.empty((0, DESCRIPTOR_BYTES), np.uint8)
    return np.array([keypoint.pt for keypoint in keypoints]), descriptors


def match_descriptors(old: Array, new: Array, ratio: float) -> tuple[Array, Array]:
    """Rows of each set that pair one to one, by Hamming distance, and pass the ratio test.

    An old descriptor pairs with its nearest new one if that distance < ratio x the second nearest.
    Where several want the same new one, the closest has it.
    """
    pairs: dict[int, int] = {}
    if len(old) and len(new) >= 2:
        nearest = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(old, new, k=2)
        clear = [best for best, second in nearest if best.distance < ratio * second.distance]
        for best in sorted(clear, key=lambda match: match.distance):
            pairs.setdefault(best.trainIdx, best.queryIdx)
    return np.array(list(pairs.values()), int), np.array(list(pairs), int)


class OrbMatcher:
    """Matches by appearance alone: the predicted pose plays no part."""

    def __init__(self, camera: Camera, settings: OrbSettings) -> None:
        self._camera = camera
        self._settings = settings
        self._orb = cv2.ORB.create(nfeatures=settings.features, nlevels=settings.levels)
        self._latest: tuple[Picture, Features] | None = None
        """The last picture and its features: both ``match`` and ``detect`` ask for them."""

    def detect(self, picture: Picture, allowed: Array, taken: Features | None) -> Features:
        """Every feature of the picture that is not yet part of a track."""
        features = self._features(picture)
        used = {look.tobytes() for look in taken.looks} if taken else set()
        return features[np.array([look.tobytes() not in used for look in features.looks], bool)]

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features that are found in a picture.

        The rays of a true match obey new^T E old = 0, for one essential matrix E. RANSAC finds E,
        and matches that miss it by more than ``epipolar_px`` are dropped.
        """
        features = self._features(picture)
        old, new = match_descriptors(view.features.looks, features.looks, self._settings.ratio)
        if len(old) < MIN_MATCHES:
            return features[:0]
        _, inliers = cv2.findEssentialMat(
            self._camera.rays(view.features.pixels[old])[:, :2].copy(),
            self._camera.rays(features.pixels[new])[:, :2].copy(),
            np.eye(3),  # the camera matrix of rays
            method=cv2.RANSAC,
            prob=RANSAC_CONFIDENCE,
            threshold=self._settings.epipolar_px / self._camera.focal_px,
        )
        if inliers is None:
            return features[:0]
        good = inliers.ravel() > 0
        found = features[new[good]]
        return Features(view.features.ids[old[good]], found.pixels, found.looks, found.slopes)

    def _features(self, picture: Picture) -> Features:
        if self._latest is not None:
            described, features = self._latest
            if described is picture:
                return features
        pixels, descriptors = find_orb(self._orb, cv2.convertScaleAbs(picture.grey))
        ids, slopes = np.arange(len(pixels)), np.zeros_like(pixels)
        features = Features(ids, pixels + picture.corner_px, descriptors, slopes)
        self._latest = picture, features
        return features
