"""Matching a remembered view from a very different range or angle.

A patch is the finest texture of its image, and from twice as near that is other texture. So the
nearer of the two images is first redrawn as the farther camera would have seen it, by way of a
smooth surface through the landmarks. The tracker then has two pictures of one scale and shape.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.picture import Picture, blur, prepare
from astroslam_ros.frontend.view import Features, FineMatcher, View

PLAIN_ZOOM = 1.4
PLAIN_TURN_RAD = math.radians(35)
"""Within these, the tracker's own warp of each patch is enough."""
MIN_LANDMARKS = 10
GRID_STEP_PX = 16
"""The surface is smooth, so the map between the images is found on a grid and interpolated."""
SMOOTHING = 1e-3
"""Of the spline, with the picture's side as the unit. It evens out boulders and wrong depths."""
PIXEL_SIGMA_PX = 0.4
"""About how much a camera blurs. An image that shrinks is blurred to this in its new pixels."""


class _Frame(NamedTuple):
    """The part of a camera's image that a picture covers."""

    pose: CameraPose
    corner_px: Array
    shape: tuple[int, ...]


def zoom(view: View, pose: CameraPose, camera: Camera) -> float:
    """How many times larger a view's ground looks from a pose."""
    points_G = view.points_G(camera)
    then_m, now_m = (np.linalg.norm(at.to_camera(points_G), axis=1) for at in (view.pose, pose))
    return float(np.median(then_m / now_m))


def needs_rectifying(view: View, pose: CameraPose, camera: Camera) -> bool:
    """Whether a pose is too far from a view's for the tracker alone."""
    is_zoomed = abs(math.log(zoom(view, pose, camera))) > math.log(PLAIN_ZOOM)
    return is_zoomed or view.pose.parallax_rad(pose) > PLAIN_TURN_RAD


class Rectifier(NamedTuple):
    """A matcher for such poses. Like any other, it returns features of the picture as it is."""

    matcher: FineMatcher
    camera: Camera
    lit_fraction: float

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features found in a picture taken from about this pose."""
        points_C = pose.to_camera(view.points_G(self.camera))
        _, _, depths_m = points_C.T
        view = view.select((depths_m > 0) & (view.depths_m > 0))
        if len(view.features) < MIN_LANDMARKS:
            return view.features[:0]
        try:
            if zoom(view, pose, self.camera) > 1 / PLAIN_ZOOM:
                return self._from_nearer(view, picture, pose, search)
            return self._from_farther(view, picture, pose, search)
        except np.linalg.LinAlgError:  # landmarks along one line of the image span no surface
            return view.features[:0]

    def _from_nearer(
        self, view: View, picture: Picture, pose: CameraPose, search: bool
    ) -> Features:
        """Redraw the picture as the view saw it, match there, and carry the matches back."""
        rows, columns = view.coarse.shape
        frame = _Frame(view.pose, view.corner_px, (2 * rows, 2 * columns))
        grid_px = self._grid_px(frame, view.points_G(self.camera), pose)
        shrink = zoom(view, pose, self.camera)
        redrawn = self._redraw(picture.grey, grid_px - picture.corner_px, shrink, frame)
        if redrawn is None:
            return view.features[:0]
        found = self.matcher.match(view, redrawn, view.pose, search)
        at = ((found.pixels - frame.corner_px) / GRID_STEP_PX).T[::-1]
        pixels = np.column_stack(
            [scipy.ndimage.map_coordinates(u, at, order=1) for u in np.moveaxis(grid_px, 2, 0)]
        )
        kept = picture.is_usable(pixels)
        return self.matcher.describe(found.ids[kept], pixels[kept], picture)

    def _from_farther(
        self, view: View, picture: Picture, pose: CameraPose, search: bool
    ) -> Features:
        """Redraw the view's portrait as the picture sees it, and take the patches from that."""
        if (portrait := view.portrait) is None:
            return view.features[:0]
        frame, points_G = (
            _Frame(pose, picture.corner_px, picture.grey.shape),
            view.points_G(self.camera),
        )
        grid_px = self._grid_px(frame, points_G, view.pose) - portrait.corner_px
        shrink = portrait.scale / zoom(view, pose, self.camera)
        grey = portrait.grey.astype(np.float32)
        redrawn = self._redraw(grey, (grid_px + 0.5) * portrait.scale - 0.5, shrink, frame)
        if redrawn is None:
            return view.features[:0]
        points_C = pose.to_camera(points_G)
        pixels, (_, _, depths_m) = self.camera.project(points_C), points_C.T
        kept = redrawn.is_usable(pixels)
        features = self.matcher.describe(view.features.ids[kept], pixels[kept], redrawn)
        as_now = View.of(view.time_s, features, redrawn, pose, depths_m[kept])
        return self.matcher.match(as_now, picture, pose, search)

    def _grid_px(self, frame: _Frame, points_G: Array, other: CameraPose) -> Array:
        """(rows, columns, 2): for a grid of a frame's pixels, where another pose sees that ground.

        The surface is a thin-plate spline of the landmarks' (N, 3) depths over the frame.
        """
        points_C, side_px = frame.pose.to_camera(points_G), max(frame.shape)
        _, _, depths_m = points_C.T
        known = (self.camera.project(points_C) - frame.corner_px) / side_px
        surface = scipy.interpolate.RBFInterpolator(known, depths_m, smoothing=SMOOTHING)
        ys, xs = (np.arange(0, side + GRID_STEP_PX, GRID_STEP_PX) for side in frame.shape)
        grid = np.dstack(np.meshgrid(xs, ys)).reshape(-1, 2)
        # Beyond the landmarks the spline runs on as a plane, which could reach the camera.
        relief_m = min(np.ptp(depths_m), depths_m.min()) / 2
        ground_m = np.clip(
            surface(grid / side_px), depths_m.min() - relief_m, depths_m.max() + relief_m
        )
        ground_C = self.camera.rays(grid + frame.corner_px) * ground_m[:, None]
        seen_px = self.camera.project(other.to_camera(frame.pose.to_body(ground_C)))
        return seen_px.reshape(len(ys), len(xs), 2)

    def _redraw(self, grey: Array, grid_px: Array, shrink: float, frame: _Frame) -> Picture | None:
        """The picture whose pixels are an image's at a grid's places, ``shrink`` times as small."""
        if shrink > 1:
            grey = blur(grey, PIXEL_SIGMA_PX * math.sqrt(shrink**2 - 1))
        rows, columns = frame.shape
        to_pixels = np.eye(2, 3) * GRID_STEP_PX
        axes_px = np.moveaxis(np.nan_to_num(grid_px, nan=-1.0), 2, 0).astype(np.float32, order="C")
        xs, ys = (cv2.warpAffine(each, to_pixels, (columns, rows)) for each in axes_px)
        redrawn = cv2.remap(grey, xs, ys, cv2.INTER_LINEAR)
        picture = prepare(redrawn, self.lit_fraction, seek_backdrop=False)
        return picture and replace(picture, corner_px=picture.corner_px + frame.corner_px)
