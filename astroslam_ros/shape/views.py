"""An image made ready for matching: free of distortion, black level and gain, and cut to size."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.raster import project
from astroslam_ros.shape.shot import Shot

LIT = 0.08
"""Of bright ground. Darker is shadow or sky. Less would take in a comet's coma, or stray light."""
THUMBNAIL_STEP_PX, STAR_FILTER_PX = 4, 3
"""Levels are read from a thumbnail, after a median filter that removes stars and hot pixels."""
BLACK_PERCENTILE, WHITE_PERCENTILE = 2, 90
"""Black is that of the whole image, and white that of the lit ground."""
MIN_CONTRAST_TO_NOISE, MIN_NOISE = 6, 1.0
"""An image with less contrast shows night. Even a clean one is rounded to whole counts."""
MARGIN = 0.12
"""Of the body's width: the sky that is kept around it."""
MAX_SLOPE = 1.7
"""A pinhole image cannot hold all of a fisheye's. It ends 60 degrees from the axis."""
MAX_PIXELS = 900_000
"""Of one view. It bounds time and memory."""
MIN_SIDE_PX = 16
LOG_FLOOR = 0.1
"""Of bright ground. It is added before the logarithm, which would blow up the noise in shadows."""


@dataclass(frozen=True, eq=False)
class View:
    """A part of one image, as a camera with no distortion would have taken it."""

    pose: CameraPose
    camera: Camera
    grey: Array
    """(height, width) float32: 0 is black, 1 bright ground, and NaN masked or outside the image."""
    sun_G: Array | None
    depth_m: float
    """Of the ground in view, roughly."""

    @property
    def pixel_m(self) -> float:
        """A pixel's size on ground that faces the camera."""
        return self.depth_m / self.camera.focal_px

    @cached_property
    def position_G(self) -> Array:
        """Where the camera was."""
        return self.pose.to_body(np.zeros(3))

    @cached_property
    def K_inverse(self) -> Array:
        """(3, 3): takes a pixel (x, y, 1) to its ray."""
        return np.asarray(np.linalg.inv(self.camera.K))

    @property
    def log_grey(self) -> Array:
        """The logarithm of the brightness, in which a change of light is an offset."""
        logarithm: Array = np.log(np.maximum(self.grey, 0) + np.float32(LOG_FLOOR))
        return logarithm

    def coarsened(self, pixel_m: float) -> View:
        """With pixels of this size on the ground, unless they are as large already."""
        width, height = self.camera.width, self.camera.height
        scale = max(self.pixel_m / pixel_m, MIN_SIDE_PX / min(width, height))
        if scale >= 1:
            return self
        size = round(width * scale), round(height * scale)
        x_scale, y_scale = np.divide(size, (width, height))
        camera = Camera(
            *size,
            self.camera.fx * x_scale,
            self.camera.fy * y_scale,
            (self.camera.cx + 0.5) * x_scale - 0.5,
            (self.camera.cy + 0.5) * y_scale - 0.5,
        )
        grey = cv2.resize(self.grey, size, interpolation=cv2.INTER_AREA)
        return replace(self, camera=camera, grey=grey)

    def cropped(self, box: tuple[slice, slice]) -> View:
        """The part within some rows and columns."""
        rows, columns = box
        grey = np.ascontiguousarray(self.grey[box])
        height, width = grey.shape
        cx, cy = self.camera.cx - columns.start, self.camera.cy - rows.start
        camera = replace(self.camera, width=width, height=height, cx=cx, cy=cy)
        return replace(self, camera=camera, grey=grey)

    def project(self, points_G: Array) -> tuple[Array, Array]:
        """The pixels (N, 2) and depths (N,) of points (N, 3). Behind the camera, pixels are NaN."""
        return project(points_G, self.pose, self.camera)

    def points_G(self, depth_m: Array) -> Array:
        """(N, 3): where the pixels of a depth map lie, for those that are finite, row by row."""
        rows, columns = np.nonzero(np.isfinite(depth_m))
        x, y = (columns - self.camera.cx) / self.camera.fx, (rows - self.camera.cy) / self.camera.fy
        rays_C = np.column_stack([x, y, np.ones(len(x))])
        return self.pose.to_body(rays_C * depth_m[rows, columns, None])


class Developer:
    """Turns one camera's images into views."""

    def __init__(self, camera: Camera, hidden: Array | None, landmarks_G: Array) -> None:
        self._landmarks_G = landmarks_G
        self._size = (camera.height, camera.width)
        # The image's edge is hidden too, so that a view shows where the image ended.
        self._hidden = np.pad(np.zeros(np.subtract(self._size, 2), bool), 1, constant_values=True)
        if hidden is not None:
            self._hidden |= hidden
        self._pinhole, self._source_px = _without_distortion(camera)

    def develop(self, shot: Shot, image: Image, finest_m: float) -> View | None:
        """A view with pixels no finer than ``finest_m``. None if it shows no lit ground."""
        grey = _levelled(image, self._hidden) if image.shape == self._size else None
        pixels, depths_m = project(self._landmarks_G, shot.pose, self._pinhole)
        in_view = self._pinhole.contains(pixels)
        if grey is None or not in_view.any():
            return None
        if self._source_px is not None:
            grey = cv2.remap(grey, *self._source_px, cv2.INTER_CUBIC, borderValue=(math.nan,))
        # Half of the landmarks may be on the far side.
        depth_m = float(np.percentile(depths_m[in_view], 25))
        lit = cv2.medianBlur((grey > LIT).astype(np.uint8), STAR_FILTER_PX)
        if not lit.any():
            return None
        columns, rows = np.rint(pixels[in_view]).astype(int).T
        lit[rows, columns] = 1
        view = View(shot.pose, self._pinhole, grey, shot.sun_G, depth_m)
        view = view.cropped(box_around(lit, MARGIN))
        return view.coarsened(max(finest_m, view.pixel_m * math.sqrt(view.grey.size / MAX_PIXELS)))


def box_around(mask: Array, margin: float = 0.0) -> tuple[slice, slice]:
    """The rows and columns that hold a mask's pixels, and a margin as a share of their extent."""
    left, top, width, height = cv2.boundingRect(mask.astype(np.uint8))
    extra = max(round(margin * max(width, height)), MIN_SIDE_PX // 4)
    rows = slice(max(top - extra, 0), top + height + extra)
    return rows, slice(max(left - extra, 0), left + width + extra)


def look_up(image: Array, pixels: Array) -> Array:
    """(N,): an image's values at the nearest of some pixels (N, 2). NaN for those not in it."""
    values = np.empty(len(pixels), np.float32)
    _look_up(np.ascontiguousarray(image, np.float32), np.ascontiguousarray(pixels), values)
    return values


@compiled(nogil=True)
def _look_up(image: Array, pixels: Array, values: Array) -> None:
    height, width = image.shape
    for n in range(len(pixels)):
        x, y = pixels[n, 0] + 0.5, pixels[n, 1] + 0.5
        values[n] = image[int(y), int(x)] if 0 <= x < width and 0 <= y < height else np.nan


def blur(image: Array, sigma_px: float) -> Array:
    """A Gaussian blur, cut off at two sigmas for speed."""
    side = 2 * math.ceil(2 * sigma_px) + 1
    return cv2.GaussianBlur(image, (side, side), sigma_px)


def _levelled(image: Image, hidden: Array) -> Array | None:
    """(image - black) / (white - black), with NaN where it is hidden. None at night."""
    step = np.s_[::THUMBNAIL_STEP_PX, ::THUMBNAIL_STEP_PX]
    shown = ~hidden[step]
    if not shown.any():
        return None
    thumbnail = np.ascontiguousarray(image[step])
    smooth = cv2.medianBlur(thumbnail, STAR_FILTER_PX)[shown].astype(np.float32)
    black = np.percentile(smooth, BLACK_PERCENTILE)
    contrast = smooth.max() - black
    dark = smooth <= black + LIT * contrast
    noise = max(float(np.median(np.abs(thumbnail[shown][dark] - smooth[dark]))), MIN_NOISE)
    if contrast < MIN_CONTRAST_TO_NOISE * noise:
        return None
    white = np.percentile(smooth[~dark], WHITE_PERCENTILE)
    grey: Array = (image.astype(np.float32) - np.float32(black)) / np.float32(white - black)
    grey[hidden] = np.nan
    return grey


def _without_distortion(camera: Camera) -> tuple[Camera, tuple[Array, Array] | None]:
    """A pinhole that covers the camera's field, and the x and y at which its pixels are read."""
    if not (camera.fisheye or any(camera.distortion)):
        return camera, None
    right, bottom = camera.width - 1, camera.height - 1
    rim = [(x, y) for x in (0, camera.cx, right) for y in (0, camera.cy, bottom)]
    slopes = np.delete(camera.rays(np.array(rim, float)), -1, axis=1)
    reach_px = np.clip(np.nan_to_num(slopes), -MAX_SLOPE, MAX_SLOPE) * (camera.fx, camera.fy)
    first_px = reach_px.min(axis=0)
    width, height = (int(side) + 1 for side in np.ptp(reach_px, axis=0))
    pinhole = Camera(width, height, camera.fx, camera.fy, *-first_px)
    source_x, source_y = np.empty((2, height, width), np.float32)
    unmoved = CameraPose(np.eye(3), np.zeros(3))
    for rows in np.array_split(np.arange(height), math.ceil(height * width / MAX_PIXELS)):
        x, y = np.meshgrid(
            (np.arange(width) - pinhole.cx) / camera.fx, (rows - pinhole.cy) / camera.fy
        )
        pixels, _ = project(
            np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)]), unmoved, camera
        )
        source_x[rows], source_y[rows] = pixels.T.reshape(2, *x.shape)
    return pinhole, (source_x, source_y)
