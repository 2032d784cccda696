"""The default matcher: a coarse search from the predicted pose, then subpixel alignment."""

from __future__ import annotations

import math

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import PatchSettings
from astroslam_ros.frontend.patches import align_patches, cut_patches
from astroslam_ros.frontend.picture import Picture, from_coarse, to_coarse
from astroslam_ros.frontend.view import Features, View

MAX_SLOPE = 2.5
"""Ground steeper than this (68 degrees to the line of sight) is too foreshortened."""
MAX_CORRECTION_PX = 3.0
SLOPE_STIFFNESS = 0.01
LOOK_SCALE = 40.0
"""Patches are kept as int8."""


class PatchMatcher:
    """Follows patches of the finest texture, warped as the ground's plane requires."""

    def __init__(self, camera: Camera, settings: PatchSettings) -> None:
        self._camera = camera
        self._settings = settings
        offsets = np.linspace(-1, 1, 2 * settings.radius_px + 1)
        weights = np.exp(-(offsets**2))
        self._window = np.outer(weights, weights) / weights.sum() ** 2

    def detect(self, picture: Picture, allowed: Array, taken: Features | None) -> Features:
        """Corners, spread evenly over the ground that has no feature yet."""
        wanted = self._settings.features - len(taken or ())
        even_spacing = 0.55 * math.sqrt(cv2.countNonZero(allowed) / self._settings.features)
        spacing = round(max(self._settings.spacing_px / 2, even_spacing))
        free = allowed.copy()
        for x, y in to_coarse(taken.pixels, picture.corner_px).astype(int) if taken else ():
            cv2.circle(free, (int(x), int(y)), spacing, (0,), -1)
        corners = None
        if wanted > 0:
            # Corners of the broad texture would favour boulders, whose shadows mislead.
            detail = cv2.resize(picture.detail, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            corners = cv2.goodFeaturesToTrack(detail, wanted, 0.03, spacing, mask=free, blockSize=5)
        found = np.empty((0, 2)) if corners is None else corners.reshape(-1, 2).astype(float)
        pixels = from_coarse(found, picture.corner_px) - 0.5
        return self._features(np.arange(len(pixels)), pixels, np.zeros_like(pixels), picture)

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features found in a picture taken from about this pose."""
        points_C = pose.to_camera(view.points_G(self._camera))
        if len(points_C) < 3 or points_C[:, 2].min() <= 0:
            return view.features[:0]
        guesses_px = self._camera.project(points_C)
        if search:
            guesses_px = _search(view, picture, guesses_px)
        rows = np.flatnonzero(picture.is_usable(guesses_px))
        old, guesses_px = view.features[rows], guesses_px[rows]

        R_new_old = pose.R_CG @ view.pose.R_CG.T
        old_axes, new_axes = (_axes(self._camera.rays(at)) for at in (old.pixels, guesses_px))
        # Takes (u, v, depth) about a feature in the old view to the same in the new one.
        transfers = np.linalg.solve(new_axes, R_new_old @ old_axes)
        scales = view.grain_px * view.depths_m[rows] / points_C[rows, 2]
        warps = transfers[:, :2] * scales[:, None, None]
        pixels, slopes = guesses_px - picture.corner_px, old.slopes.copy()
        correlations = align_patches(
            picture.detail,
            old.looks.astype(np.float32) / np.float32(LOOK_SCALE),
            self._window,
            pixels,
            np.ascontiguousarray(warps),
            slopes,
            SLOPE_STIFFNESS,
        )
        pixels += picture.corner_px

        tangents = transfers[:, :, :2] + transfers[:, :, 2:] * slopes[:, None, :]
        normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        good = (
            (correlations > self._settings.min_correlation)
            & (np.linalg.norm(pixels - guesses_px, axis=1) < MAX_CORRECTION_PX * view.grain_px)
            & (np.linalg.norm(normals[:, :2], axis=1) < MAX_SLOPE * normals[:, 2])
        )
        slopes = -normals[good, :2] / normals[good, 2:]
        return self._features(old.ids[good], pixels[good], slopes, picture)

    def _features(self, ids: Array, pixels: Array, slopes: Array, picture: Picture) -> Features:
        radius_px = self._settings.radius_px + 1
        patches = cut_patches(
            picture.detail, pixels - picture.corner_px, radius_px, picture.grain_px
        )
        looks = np.clip(np.rint(patches * LOOK_SCALE), -127, 127).astype(np.int8)
        return Features(ids, pixels, looks, slopes)


def _axes(rays_C: Array) -> Array:
    """For each feature: the image's two axes and its line of sight, as columns."""
    axes = np.tile(np.eye(3), (len(rays_C), 1, 1))
    axes[:, :, 2] = rays_C
    return axes


def _search(view: View, picture: Picture, guesses_px: Array) -> Array:
    """Pyramidal Lucas-Kanade at half size, after undoing the overall roll, scale and squeeze."""
    old = np.column_stack(
        [to_coarse(view.features.pixels, view.corner_px), np.ones(len(guesses_px))]
    )
    guesses = to_coarse(guesses_px, picture.corner_px)
    affine = np.linalg.lstsq(old, guesses, rcond=None)[0]
    warped = cv2.warpAffine(view.coarse, affine.T, picture.coarse.shape[::-1], borderValue=(128,))
    found, _, _ = cv2.calcOpticalFlowPyrLK(
        warped,
        picture.coarse,
        (old @ affine).astype(np.float32),
        guesses.astype(np.float32),
        winSize=(13, 13),
        maxLevel=2,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.03),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return from_coarse(found.reshape(-1, 2).astype(float), picture.corner_px)
