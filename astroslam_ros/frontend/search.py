"""Finds a keyframe's features in a picture, trusting the predicted pose less at every try."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.optics import Optics
from astroslam_ros.frontend.picture import COARSE_MEAN, Picture, to_coarse
from astroslam_ros.frontend.placing import place_by_looks
from astroslam_ros.frontend.portrait import Portrait
from astroslam_ros.frontend.view import Features, View

MIN_TRACKS = 10
"""PnP needs this many."""
FEW_SHARE = 1 / 3
"""With less of the keyframe's features found, the search goes on, and a keyframe is due."""
LOST_SHARE = 0.1
"""Less than this could be found by chance, on the wrong ground."""
GUIDED_REACH_PX = 20.0
"""A tracker's own search bridges about this much."""
FORESEEN_PX, FORESEEN_SHARE = 2.0, 0.9
"""A prediction needs no search if it puts this share of the features within this distance."""


def follow(view: View, picture: Picture, pose: CameraPose, optics: Optics) -> Features | None:
    """The features where the pose puts them, with no search. None unless nearly all are there."""
    found = optics.matcher.match(view, picture, pose, False)
    return found if is_foreseen(view, misses_px(view, found, pose, optics.camera)) else None


def misses_px(view: View, found: Features, pose: CameraPose, camera: Camera) -> Array:
    """(N, 2): where some of a view's features were found, less where a pose puts them."""
    points_C = pose.to_camera(view.points_G(camera)[view.rows_of(found.ids)])
    misses: Array = found.pixels - camera.project(points_C)
    return misses


def is_foreseen(view: View, misses: Array) -> bool:
    """Whether nearly all of a view's features were found, with small misses (N, 2)."""
    near = np.count_nonzero(np.linalg.norm(misses, axis=1) < FORESEEN_PX)
    return bool(near >= FORESEEN_SHARE * len(view.features))


def find(
    view: View, picture: Picture, pose: CameraPose, reach_px: float, optics: Optics
) -> Features | None:
    """None if too few are there. The pose may misplace the body in the image by ``reach_px``."""
    found = view.features[:0]
    for seen_as, seen_from in _guesses(view, picture, pose, reach_px, optics.camera):
        found = max(found, optics.matcher.match(seen_as, picture, seen_from, True), key=len)
        if len(found) >= FEW_SHARE * len(view.features):
            break
    return found if len(found) >= max(MIN_TRACKS, LOST_SHARE * len(view.features)) else None


def _guesses(
    view: View, picture: Picture, pose: CameraPose, reach_px: float, camera: Camera
) -> Iterator[tuple[View, CameraPose]]:
    """Poses to try, each with the view as it would then be. Each costs more than the last."""
    yield view, pose

    # The pointing or the position may be off: aim at where the picture has the lit ground.
    then_C, now_C = camera.rays(np.array([view.centre_px, picture.centre_px]))
    aimed_C = (view.pose.r_GC_C / view.pose.depth_m + now_C - then_C) * pose.depth_m
    yield view, replace(pose, r_GC_C=aimed_C)

    # The turn may be off too, as in an image that is upside down: expect none.
    yield view, replace(view.pose, r_GC_C=aimed_C)

    # A body that fills the image has no middle: try every shift that the covariance allows.
    if reach_px > GUIDED_REACH_PX and (
        shifted := _best_shift(view, picture, pose, reach_px, camera)
    ):
        yield view, shifted

    # Go by looks alone.
    if placed := place_by_looks(view, Portrait.of(picture), camera, pose):
        yield placed


def _best_shift(
    view: View, picture: Picture, pose: CameraPose, reach_px: float, camera: Camera
) -> CameraPose | None:
    """The pose, moved across the line of sight to where the broad texture correlates best.

    The view is warped as the pose predicts, but for the shift. Then, for every shift s at once,

        score(s) = sum over x of  warped(x) picture(x + s)
    """
    points_C = pose.to_camera(view.points_G(camera))
    *_, depths_m = points_C.T
    if len(points_C) < MIN_TRACKS or depths_m.min() <= 0:
        return None
    old = to_coarse(view.features.pixels, view.corner_px)
    predicted = to_coarse(camera.project(points_C), picture.corner_px)
    # Warp about the features' middle, onto the middle of a canvas of the view's own size.
    linear, *_ = np.linalg.lstsq(
        old - old.mean(axis=0), predicted - predicted.mean(axis=0), rcond=None
    )
    size = np.array(view.coarse.shape[::-1])
    affine = np.column_stack([linear.T, size / 2 - old.mean(axis=0) @ linear])
    warped = cv2.warpAffine(_texture(view.coarse), affine, tuple(size.tolist()))
    width, height = size.tolist()
    padded = np.pad(_texture(picture.coarse), ((height, height), (width, width)))
    scores = cv2.matchTemplate(padded, warped, cv2.TM_CCORR)

    # Row y and column x of the scores put that middle at (x, y) - size / 2 in the picture.
    rows, columns = np.indices(scores.shape)
    shifts_px = 2 * (np.dstack([columns, rows]) - size / 2 - predicted.mean(axis=0))
    within = np.linalg.norm(shifts_px, axis=2) <= reach_px
    if not within.any():
        return None
    shift_px = shifts_px[within][scores[within].argmax()]
    shift_C = np.append(shift_px / (camera.fx, camera.fy), 0.0) * np.median(depths_m)
    return replace(pose, r_GC_C=pose.r_GC_C + shift_C)


def _texture(coarse: Array) -> Array:
    """float32, and zero where there is none."""
    texture: Array = coarse.astype(np.float32) - np.float32(COARSE_MEAN)
    return texture
