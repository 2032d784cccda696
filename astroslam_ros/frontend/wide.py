"""Matches two images with no prediction at all, by SIFT features (Lowe, IJCV 2004).

The matches are few, and only good to a pixel. They show a tracker where to look.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.sharing import Shared
from astroslam_ros.frontend.picture import Picture

PORTRAIT_PX = 288
"""A portrait's longer side, at most. SIFT takes a time that grows with the area."""
SIFT_CONTRAST = 0.01
"""A quarter of OpenCV's default, which asks more than regolith has."""
SIFT_FEATURES = 1000
RATIO = 0.85
"""A match must be this much nearer than the second best. Geometry weeds out the rest."""
RELIEF_SHARE = 0.12
"""Of the portrait's side. It suits a rough body that has turned by 30 degrees."""
MIN_MATCHES = 10
"""Unlike images leave about seven that fit so loose a map."""


@dataclass(frozen=True, eq=False)
class Portrait(Shared):
    """A small copy of a picture, which is cheap to make and to keep. Its features come later."""

    grey: Array
    """uint8."""
    corner_px: Array
    step_px: float
    """The image's pixels for each of the portrait's."""

    @staticmethod
    def of(picture: Picture) -> Portrait:
        """Shrink a picture."""
        step_px = max(max(picture.grey.shape) / PORTRAIT_PX, 1.0)
        grey = cv2.convertScaleAbs(np.maximum(picture.grey, 0))
        grey = cv2.resize(grey, None, fx=1 / step_px, fy=1 / step_px, interpolation=cv2.INTER_AREA)
        return Portrait(grey, picture.corner_px, step_px)

    @property
    def relief_px(self) -> float:
        """How far, in the image, relief may move a true match from one affine map of them all."""
        return RELIEF_SHARE * max(self.grey.shape) * self.step_px

    @cached_property
    def features(self) -> tuple[Array, Array]:
        """Their pixels (N, 2) in the whole image, and their descriptors (N, 128)."""
        sift = cv2.SIFT.create(SIFT_FEATURES, contrastThreshold=SIFT_CONTRAST)
        keypoints, descriptors = sift.detectAndCompute(self.grey, None)
        if descriptors is None:
            return np.empty((0, 2)), np.empty((0, sift.descriptorSize()), np.float32)
        at = np.array([keypoint.pt for keypoint in keypoints])
        # The root makes the distance Hellinger's, which a few strong edges sway less.
        roots = np.sqrt(descriptors / np.maximum(descriptors.sum(axis=1, keepdims=True), 1))
        return (at + 0.5) * self.step_px - 0.5 + self.corner_px, roots


def match_portraits(old: Portrait, new: Portrait) -> tuple[Array, Array]:
    """The pixels (N, 2) of the same ground in two images. N is zero, or at least MIN_MATCHES."""
    (old_px, old_looks), (new_px, new_looks) = old.features, new.features
    none = old_px[:0], new_px[:0]
    if min(len(old_px), len(new_px)) < MIN_MATCHES:
        return none
    likeness = old_looks @ new_looks.T
    distances = np.sqrt(np.maximum(2 - 2 * likeness, 0))  # the descriptors have length 1
    nearest, second = np.partition(distances, 1, axis=1)[:, :2].T
    partners = distances.argmin(axis=1)
    is_mutual = distances.argmin(axis=0)[partners] == np.arange(len(partners))
    clear = is_mutual & (nearest < RATIO * second)
    # SIFT may describe one spot twice, at two angles.
    pairs = np.unique(np.hstack([old_px[clear], new_px[partners[clear]]]), axis=0)
    if len(pairs) < MIN_MATCHES:
        return none
    old_px, new_px = (half.copy() for half in np.hsplit(pairs, 2))
    affine, fits = cv2.estimateAffine2D(old_px, new_px, ransacReprojThreshold=new.relief_px)
    if affine is None or fits.sum() < MIN_MATCHES:
        return none
    return old_px[fits.ravel() > 0], new_px[fits.ravel() > 0]
