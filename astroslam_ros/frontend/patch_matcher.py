"""The default matcher: a coarse search from the predicted pose, then subpixel alignment.

``patches`` states the alignment's cost. The constants here were tuned on rendered bodies and on
Ryugu, so beside each stands what it trades off.
"""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Swirl
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings, PatchSettings
from astroslam_ros.frontend.patches import (
    BORDER_PX,
    align_patches,
    blend_patches,
    cut_patches,
    gaussian_window,
)
from astroslam_ros.frontend.picture import COARSE_MEAN, Picture, from_coarse, halve, to_coarse
from astroslam_ros.frontend.placing import place
from astroslam_ros.frontend.sweep import sweep
from astroslam_ros.frontend.swirl import measure_swirl
from astroslam_ros.frontend.view import Features, View

MAX_SLOPE = 2.5
"""Ground steeper than this (68 degrees to the line of sight) is too foreshortened."""
MAX_CORRECTION_PX = 3.0
"""In grains. An alignment that ends farther from its start has likely found other texture."""
SLOPE_STIFFNESS = 0.01
"""More learns the ground's slope more slowly; less lets noise move it."""
MEMORY, FORGETTING_RAD = 0.7, 0.5
"""A patch keeps this share of its past looks, which averages out their noise. Over a turn the
light changes, so the share falls by exp(-the turn / FORGETTING_RAD)."""
LOOK_SCALE = 40.0
"""Patches are kept as int8, which then holds texture of strength 1 out to three sigmas."""
MAX_LOOK = np.iinfo(np.int8).max

SPACING_SHARE = 0.55
"""Of the spacing of an even grid. More finds too few corners; less lets them bunch."""
CORNER_QUALITY = 0.01
"""The weakest corner, as a share of the best. Less covers blander ground, with noisier tracks."""
CORNER_BLOCK_PX = 5
"""At half size: the side of the square in which a corner is judged, about half that of a patch."""

MIN_FEATURES = 3
"""What it takes to fit the search's affine map."""
SEARCH_WINDOW_PX = 13
"""At half size. A larger window is misled less often, but is slower and spans more relief."""
SEARCH_LEVELS = 2
"""Further halvings of the image. Each doubles how far off the prediction may be."""
SEARCH_ITERATIONS, SEARCH_CONVERGED_PX = 12, 0.03
"""The search need only come near enough for the alignment to take over."""

SWEEP_RAD = math.radians(10)
"""Over a smaller turn, relief moves few features beyond the search's reach."""
SWEEP_RELIEF, MAPPED_RELIEF = 0.6, 0.1
"""Of the view's size: how far a feature's depth may be from that of the seeds near it, or from its
landmark's. The longer the line, the likelier it is that hidden ground finds a look-alike on it."""
CHANCE_SHARE = 0.18
"""A sweep over the wrong ground finds nearly this share of what it seeks."""

_IMAGE_AXES, _DEPTH = slice(0, 2), 2
"""The parts of (u, v, depth), and of a point in C."""


def make(camera: Camera, settings: FrontendSettings) -> PatchMatcher:
    """The matcher that these settings describe."""
    return PatchMatcher(camera, settings.patch)


class PatchMatcher:
    """Follows patches of the finest texture, warped as the ground's plane requires."""

    def __init__(self, camera: Camera, settings: PatchSettings) -> None:
        self._camera = camera
        self._settings = settings

    def detect(self, picture: Picture, allowed: Array, taken: Features | None) -> Features:
        """Shi-Tomasi corners, spread evenly over the ground that has no feature yet."""
        wanted = self._settings.features - len(taken or ())
        # The mask, the spacing and the corners are at half size.
        grid_spacing = math.sqrt(cv2.countNonZero(allowed) / self._settings.features)
        least_spacing = picture.scale * self._settings.spacing_px / 2
        spacing = round(max(least_spacing, SPACING_SHARE * grid_spacing))
        free = allowed.copy()
        for x, y in to_coarse(taken.pixels, picture.corner_px).astype(int) if taken else ():
            cv2.circle(free, (int(x), int(y)), spacing, (0,), cv2.FILLED)
        corners = None
        if wanted > 0:
            # Corners of the broad texture would favour boulders, whose shadows mislead.
            detail = halve(picture.detail)
            corners = cv2.goodFeaturesToTrack(
                detail, wanted, CORNER_QUALITY, spacing, mask=free, blockSize=CORNER_BLOCK_PX
            )
        found = np.empty((0, 2)) if corners is None else corners.reshape(-1, 2).astype(float)
        # A half-size pixel lies between whole ones, where interpolation would blur the patch.
        pixels = from_coarse(found, picture.corner_px) - 0.5
        return self.describe(np.arange(len(pixels)), pixels, picture)

    def describe(self, ids: Array, pixels: Array, picture: Picture) -> Features:
        """Features at given pixels (N, 2), on ground whose slope is yet to be learned."""
        return Features(ids, pixels, _looks(self._cut(pixels, picture)), np.zeros_like(pixels))

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features found in a picture taken from about this pose."""
        # Predict where each feature is, and search from there.
        points_C = pose.to_camera(view.points_G(self._camera))
        if len(points_C) < MIN_FEATURES or points_C[:, _DEPTH].min() <= 0:
            return view.features[:0]
        guesses_px = self._camera.project(points_C)
        if search:
            guesses_px = _search(view, picture, guesses_px)
        found = self._align(view, picture, pose, guesses_px)

        # After a large turn, what is found shows where to sweep for the rest.
        is_wide = search and view.pose.parallax_rad(pose) > SWEEP_RAD
        if is_wide and not view.mapped.all():
            found += self._sweep(view, picture, pose, found)
        return found

    def swirl(
        self, view: View, picture: Picture, pose: CameraPose, found: Features
    ) -> Swirl | None:
        """How far moving shadows have rolled the features that ``match`` found."""
        view = view.select(view.rows_of(found.ids))
        _, warps = self._warps(view, pose, found.pixels)
        return measure_swirl(view, picture, found, warps)

    def _align(self, view: View, picture: Picture, pose: CameraPose, guesses_px: Array) -> Features:
        """The features that are found within a pixel or so of their guesses (N, 2)."""
        rows = np.flatnonzero(picture.is_usable(guesses_px))
        view, guesses_px = view.select(rows), guesses_px[rows]
        old, (transfers, warps) = view.features, self._warps(view, pose, guesses_px)
        pixels, slopes = guesses_px - picture.corner_px, old.slopes.copy()
        correlations = align_patches(
            picture.detail,
            _patches(old),
            gaussian_window(self._settings.radius_px, picture.scale),
            pixels,
            warps,
            slopes,
            SLOPE_STIFFNESS,
        )
        pixels += picture.corner_px

        # Keep the good matches, with their patches and slopes as the new view has them.
        normals = _normals(transfers, slopes)
        across, along = normals[:, _IMAGE_AXES], normals[:, _DEPTH]
        good = (
            (correlations > self._settings.min_correlation)
            & (np.linalg.norm(pixels - guesses_px, axis=1) < MAX_CORRECTION_PX * view.grain_px)
            & (np.linalg.norm(across, axis=1) < MAX_SLOPE * along)
        )
        affines = warps[:, :, _IMAGE_AXES] + warps[:, :, _DEPTH, None] * slopes[:, None, :]
        to_old = np.linalg.inv(affines[good]) * picture.grain_px
        memory = MEMORY * math.exp(-view.pose.parallax_rad(pose) / FORGETTING_RAD)
        patches = self._cut(pixels[good], picture)
        blend_patches(patches, _patches(old[good]), to_old, memory)
        slopes = -across[good] / along[good, None]
        return Features(old.ids[good], pixels[good], _looks(patches), slopes)

    def _sweep(self, view: View, picture: Picture, pose: CameraPose, seeds: Features) -> Features:
        """More features, each sought along its epipolar line, which the seeds put in place."""
        camera = self._camera
        old_px = view.features.pixels[view.rows_of(seeds.ids)]
        view, pose = place(view, old_px, seeds.pixels, camera, [pose]) or (view, pose)
        relief_m = view.size_m(camera) * np.where(view.mapped, MAPPED_RELIEF, SWEEP_RELIEF)
        # Ground that the pose puts out of view, or at the camera, has no warp.
        points_C = pose.to_camera(view.points_G(camera))
        is_sought = ~np.isin(view.features.ids, seeds.ids) & (view.depths_m > 0)
        is_sought &= (points_C[:, _DEPTH] > 0) & camera.contains(camera.project(points_C))
        view, relief_m = view.select(is_sought), relief_m[is_sought]
        nears_px, guesses_px, fars_px = (
            camera.project(pose.to_camera(view.points_G(camera, deeper_m)))
            for deeper_m in (-relief_m, 0.0, relief_m)
        )
        _, warps = self._warps(view, pose, guesses_px)
        corner_px = picture.corner_px
        pixels, slopes = sweep(
            picture.detail,
            _patches(view.features),
            warps,
            nears_px - corner_px,
            fars_px - corner_px,
        )
        view = replace(view, features=replace(view.features, slopes=slopes))
        found = self._align(view, picture, pose, pixels + corner_px)
        # Chance matches lie on their lines too, so nothing later could tell them from true ones.
        return found if len(found) > CHANCE_SHARE * len(view.features) else found[:0]

    def _warps(self, view: View, pose: CameraPose, pixels: Array) -> tuple[Array, Array]:
        """How each feature looks at a pixel (N, 2): its transfer (N, 3, 3) and warp (N, 2, 3).

        A patch's pixel is a grain wide, and grows as the ground nears.
        """
        R_new_old = pose.R_CG @ view.pose.R_CG.T
        transfers = _transfers(self._camera, R_new_old, view.features.pixels, pixels)
        depths_m = pose.to_camera(view.points_G(self._camera))[:, _DEPTH]
        scales = view.grain_px * view.depths_m / depths_m
        return transfers, np.ascontiguousarray(transfers[:, _IMAGE_AXES] * scales[:, None, None])

    def _cut(self, pixels: Array, picture: Picture) -> Array:
        radius_px = self._settings.radius_px + BORDER_PX
        return cut_patches(picture.detail, pixels - picture.corner_px, radius_px, picture.grain_px)


def _looks(patches: Array) -> Array:
    looks: Array = np.clip(np.rint(patches * LOOK_SCALE), -MAX_LOOK, MAX_LOOK).astype(np.int8)
    return looks


def _patches(features: Features) -> Array:
    patches: Array = features.looks.astype(np.float32) / np.float32(LOOK_SCALE)
    return patches


def _transfers(camera: Camera, R_new_old: Array, old_px: Array, new_px: Array) -> Array:
    """(N, 3, 3): each takes (u, v, depth) about a feature in the old view to that in the new.

    A small step on the ground is B (u, v, depth) in C, with B from ``_axes``. It is the same step
    in both views, so the transfer is B_new^-1 R_new_old B_old. The pixels are (N, 2).
    """
    # A ray has z = 1, so the inverse of its axes is the axes of (-x, -y, 1).
    new_inverse = _axes(camera.rays(new_px) * (-1, -1, 1))
    transfers: Array = new_inverse @ R_new_old @ _axes(camera.rays(old_px))
    return transfers


def _axes(rays_C: Array) -> Array:
    """(N, 3, 3): for each feature, the image's two axes and its line of sight, as columns."""
    axes = np.tile(np.eye(3), (len(rays_C), 1, 1))
    axes[:, :, _DEPTH] = rays_C
    return axes


def _normals(transfers: Array, slopes: Array) -> Array:
    """(N, 3): the ground's normals in the new view's (u, v, depth), from its slopes in the old.

    The plane is spanned by (1, 0, slope_u) and (0, 1, slope_v), which the transfers carry over.
    A normal n has the slope -(n_u, n_v) / n_depth.
    """
    tangents = transfers[:, :, _IMAGE_AXES] + transfers[:, :, _DEPTH, None] * slopes[:, None, :]
    along_u, along_v = tangents.transpose(2, 0, 1)
    normals: Array = np.cross(along_u, along_v)
    return normals


def _search(view: View, picture: Picture, guesses_px: Array) -> Array:
    """Better guesses (N, 2) for all the view's features, by pyramidal Lucas-Kanade at half size.

    Lucas-Kanade finds only a shift. So the old image is first warped by the affine map that best
    takes its features to the guesses, which undoes the overall roll, scale and squeeze.
    """
    old = np.column_stack(
        [to_coarse(view.features.pixels, view.corner_px), np.ones(len(guesses_px))]
    )
    guesses = to_coarse(guesses_px, picture.corner_px)
    affine, *_ = np.linalg.lstsq(old, guesses, rcond=None)
    height, width = picture.coarse.shape
    warped = cv2.warpAffine(view.coarse, affine.T, (width, height), borderValue=(COARSE_MEAN,))
    stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS
    found, _, _ = cv2.calcOpticalFlowPyrLK(
        warped,
        picture.coarse,
        (old @ affine).astype(np.float32),
        guesses.astype(np.float32),
        winSize=(SEARCH_WINDOW_PX, SEARCH_WINDOW_PX),
        maxLevel=SEARCH_LEVELS,
        criteria=(stop, SEARCH_ITERATIONS, SEARCH_CONVERGED_PX),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return from_coarse(found.reshape(-1, 2).astype(float), picture.corner_px)
