"""Finds the same ground in two pictures, with no prediction, by SIFT (Lowe, IJCV 2004)."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
import scipy

from astroslam_ros.core.arrays import Array
from astroslam_ros.frontend.picture import Picture, blur

SIDE_PX = 400
"""Each picture is scaled to this. More finds more features, and takes longer."""
SHADING_SIGMA_PX, GAIN, MEAN, FLOOR = 8.0, 40.0, 128.0, 2.0
"""Texture is brought to equal contrast about a mean, since SIFT's thresholds are absolute."""
FEATURES = 1500
RATIO, GUIDED_RATIO = 0.85, 0.9
"""Lowe's test: the best match must be this much nearer than the next, of all or of those close."""
NEIGHBOURS, DISSENTERS, STRETCH = 8, 2, 0.5
"""A match stands if all but so many of its nearest keep their distance from it, to this share."""
GUIDES = 3
"""The median shift of so many sure matches says where to look for a feature between them."""
REACH_PX = 5.0
"""Of the scaled picture: how far from there it may be."""
RIVALS_PX = 25.0
"""The same, for the features that it must be more alike than."""
STILL_PX, MOVING_PX, MOVING_SHARE = 0.7, 3.0, 0.2
"""If this share of the matches have moved, those that stay put are a rig, a backdrop or a label."""


class Keypoints(NamedTuple):
    """The features of a picture."""

    pixels: Array
    """(N, 2), in the image."""
    looks: Array
    """(N, 128): descriptors of length 1."""
    places: Array
    """(N,): the first row at the same pixel. SIFT describes some places at several angles."""
    scale: float
    """Pixels of the scaled picture to one of the image."""

    @staticmethod
    def of(picture: Picture) -> Keypoints:
        """Those on usable ground."""
        grey, scale = resized(picture.grey, SIDE_PX)
        mask = cv2.resize(picture.usable, grey.shape[::-1], interpolation=cv2.INTER_NEAREST)
        return Keypoints.within(grey, mask, scale, picture.corner_px)

    @staticmethod
    def within(grey: Array, mask: Array, scale: float, corner_px: Array) -> Keypoints:
        """Those under a mask, in a part of an image that has been scaled."""
        texture = grey - blur(grey, SHADING_SIGMA_PX)
        texture = texture / (np.sqrt(blur(texture * texture, SHADING_SIGMA_PX)) + FLOOR)
        image = np.clip(MEAN + GAIN * texture, 0, np.iinfo(np.uint8).max).astype(np.uint8)
        found, looks = cv2.SIFT.create(FEATURES).detectAndCompute(image, mask)
        if not found:
            return Keypoints(np.empty((0, 2)), np.empty((0, 0)), np.empty(0, int), scale)
        # OpenCV's threads may find them in any order, and the result must not depend on it.
        rows = sorted(range(len(found)), key=lambda n: (found[n].pt, found[n].angle, found[n].size))
        pixels = (np.array([found[n].pt for n in rows]) + 0.5) / scale - 0.5 + corner_px
        _, first, inverse = np.unique(pixels, axis=0, return_index=True, return_inverse=True)
        # The square root makes the dot product Hellinger's kernel, which suits histograms.
        sorted_looks = np.asarray(looks)[rows]
        roots = np.sqrt(sorted_looks / np.maximum(sorted_looks.sum(axis=1, keepdims=True), 1))
        return Keypoints(pixels, roots, first[inverse.ravel()], scale)


def resized(grey: Array, side_px: int) -> tuple[Array, float]:
    """An image scaled so that its longer side is this, and the scale."""
    scale = side_px / max(grey.shape)
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    return cv2.resize(grey, None, fx=scale, fy=scale, interpolation=how), scale


def match(old: Keypoints, new: Keypoints) -> tuple[Array, Array]:
    """The places (N,) of the same ground in each. A few may be wrong."""
    nothing = np.empty(0, int), np.empty(0, int)
    if min(len(old.pixels), len(new.pixels)) <= NEIGHBOURS:
        return nothing
    unlikeness, cdist = 1 - old.looks @ new.looks.T, scipy.spatial.distance.cdist

    # 1. Sure matches are unlike all others, and move as their neighbours do.
    olds, news = _distinct(old, new, unlikeness, RATIO)
    old_gaps, new_gaps = (cdist(px, px) for px in (old.pixels[olds], new.pixels[news]))
    nearest = np.argsort(old_gaps, axis=1, kind="stable")[:, 1 : NEIGHBOURS + 1]
    agrees = np.take_along_axis(np.abs(new_gaps - old_gaps) < STRETCH * old_gaps, nearest, axis=1)
    is_sure = agrees.sum(axis=1) >= NEIGHBOURS - DISSENTERS
    if is_sure.sum() <= GUIDES:
        return nothing
    olds, news = olds[is_sure], news[is_sure]

    # 2. They say where the rest should be: by one affine map, and what it leaves nearby.
    homogeneous = np.column_stack([old.pixels, np.ones(len(old.pixels))])
    affine, *_ = np.linalg.lstsq(homogeneous[olds], new.pixels[news], rcond=None)
    left_px = new.pixels[news] - homogeneous[olds] @ affine
    guides = np.argpartition(cdist(old.pixels, old.pixels[olds]), GUIDES, axis=1)[:, :GUIDES]
    expected_px = homogeneous @ affine + np.median(left_px[guides], axis=1)
    off_px = cdist(expected_px, new.pixels) * new.scale
    olds, news = _distinct(old, new, np.where(off_px < RIVALS_PX, unlikeness, 1.0), GUIDED_RATIO)
    kept = off_px[olds, news] < REACH_PX

    moved_px = np.linalg.norm(new.pixels[news] - old.pixels[olds], axis=1)
    if np.sum(moved_px[kept] > MOVING_PX) > MOVING_SHARE * kept.sum():
        kept &= moved_px > STILL_PX
    return olds[kept], news[kept]


def _distinct(
    old: Keypoints, new: Keypoints, unlikeness: Array, ratio: float
) -> tuple[Array, Array]:
    """The pairs of places that are each other's best, and pass the ratio test. Each comes once.

    ``unlikeness`` (old, new) is half the squared distance between two descriptors.
    """
    rows, best = np.arange(len(unlikeness)), unlikeness.argmin(axis=1)
    rivals = np.where(new.places == new.places[best, None], np.inf, unlikeness).min(axis=1)
    is_mutual = unlikeness.argmin(axis=0)[best] == rows
    is_good = is_mutual & (unlikeness[rows, best] < ratio**2 * rivals)
    pairs = np.column_stack([old.places, new.places[best]])[is_good]
    for side in range(2):
        _, once = np.unique(pairs[:, side], return_index=True)
        pairs = pairs[once]
    olds, news = pairs.T
    return olds, news
