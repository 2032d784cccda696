"""A z-buffer: which face of a mesh each pixel shows, and how far away it is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.pose import CameraPose

NO_FACE = -1
SUN_DISTANCE_RADII = 1000.0
"""From this far, the rays to a body are parallel to within the Sun's own width."""


@dataclass(frozen=True, eq=False)
class Raster:
    """A mesh as one camera sees it. Both arrays are (height, width)."""

    depth_m: Array
    """float32: along the camera's axis. Infinite where the pixel shows no face."""
    face: Array
    """int32: the row of the nearest face, or ``NO_FACE``."""


def rasterize(
    vertices_G: Array, faces: Array, pose: CameraPose, camera: Camera, fronts_only: bool = False
) -> Raster:
    """Draw a mesh: vertices (N, 3) in metres, and faces (M, 3), whichever way they are wound.

    ``fronts_only`` skips faces that turn clockwise to the camera, which halves the time for a
    closed mesh.

    The lens's distortion moves the vertices, and edges stay straight between them. A face with a
    vertex behind the camera is left out. Both matter only for faces that fill much of the image.
    """
    pixels, depths_m = project(vertices_G, pose, camera)
    depth_m = np.full((camera.height, camera.width), np.inf, np.float32)
    face = np.full(depth_m.shape, NO_FACE, np.int32)
    # Rows count downward, so a front face has a negative area in an image that is not mirrored.
    back_sign = float(np.sign(np.linalg.det(pose.R_CG))) if fronts_only else 0.0
    _draw(pixels, depths_m, np.ascontiguousarray(faces, np.int64), back_sign, depth_m, face)
    return Raster(depth_m, face)


def project(points_G: Array, pose: CameraPose, camera: Camera) -> tuple[Array, Array]:
    """The pixels (N, 2) and depths (N,) of any points (N, 3). Behind the camera, pixels are NaN.

    A lens's polynomial can fold a point far outside the field back into the image. So beyond the
    image's corners, pixels go on in proportion to the ray's slope, as a pinhole's do.
    """
    if not (camera.fisheye or any(camera.distortion)):
        pixels, depths_m = np.empty((len(points_G), 2)), np.empty(len(points_G))
        matrix = camera.K @ np.column_stack([pose.R_CG, pose.r_GC_C])
        _pinhole(np.ascontiguousarray(points_G, float), tuple(matrix.flat), pixels, depths_m)
        return pixels, depths_m
    x, y, z = pose.to_camera(points_G).T
    right, bottom = camera.width - 0.5, camera.height - 0.5
    corners = np.array([[-0.5, -0.5], [right, -0.5], [-0.5, bottom], [right, bottom]])
    corner_x, corner_y, _ = camera.rays(corners).T
    ahead = np.where(z > 0, z, np.nan)
    beyond = np.maximum(np.hypot(x, y) / ahead / np.hypot(corner_x, corner_y).max(), 1)
    centre = np.array([camera.cx, camera.cy])
    at_edge = camera.project(np.column_stack([x, y, ahead * beyond]))
    return centre + (at_edge - centre) * beyond[:, None], np.ascontiguousarray(z)


def sun_view(vertices_G: Array, sun_G: Array, size_px: int) -> tuple[CameraPose, Camera]:
    """A square camera far toward the Sun, which holds all the vertices. What it sees is lit."""
    centre_G = (vertices_G.min(axis=0) + vertices_G.max(axis=0)) / 2
    radius_m = float(np.linalg.norm(vertices_G - centre_G, axis=1).max())
    z = -sun_G / np.linalg.norm(sun_G)
    x = np.cross(z, np.eye(3)[np.argmin(np.abs(z))])
    x /= np.linalg.norm(x)
    R_CG = np.array([x, np.cross(z, x), z])
    pose = CameraPose(R_CG, np.array([0, 0, SUN_DISTANCE_RADII * radius_m]) - R_CG @ centre_G)
    middle_px = (size_px - 1) / 2
    focal_px = middle_px * (SUN_DISTANCE_RADII - 1)
    return pose, Camera(size_px, size_px, focal_px, focal_px, middle_px, middle_px)


@compiled(nogil=True, error_model="numpy")
def _pinhole(points_G: Array, matrix: tuple[float, ...], pixels: Array, depths_m: Array) -> None:
    """``project`` with no distortion, ten times as fast: depth (pixel, 1) = matrix (point, 1)."""
    xx, xy, xz, x1, yx, yy, yz, y1, zx, zy, zz, z1 = matrix
    for n in range(len(points_G)):
        x, y, z = points_G[n, 0], points_G[n, 1], points_G[n, 2]
        depths_m[n] = zx * x + zy * y + zz * z + z1
        inverse = 1 / depths_m[n] if depths_m[n] > 0 else np.nan
        pixels[n, 0] = (xx * x + xy * y + xz * z + x1) * inverse
        pixels[n, 1] = (yx * x + yy * y + yz * z + y1) * inverse


@compiled(nogil=True, error_model="numpy")
def _draw(
    pixels: Array, depths_m: Array, faces: Array, back_sign: float, depth_m: Array, face: Array
) -> None:
    """With a pixel's barycentric weights w in a face, 1 / depth = sum of w_i / depth_i."""
    height, width = face.shape
    for index in range(len(faces)):
        a, b, c = faces[index, 0], faces[index, 1], faces[index, 2]
        ax, ay = pixels[a, 0], pixels[a, 1]
        bx, by = pixels[b, 0], pixels[b, 1]
        cx, cy = pixels[c, 0], pixels[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if not abs(area) > 0 or area * back_sign > 0:  # the area is NaN behind the camera
            continue
        left, right = max(min(ax, bx, cx), 0.0), min(max(ax, bx, cx), width - 1.0)
        top, bottom = max(min(ay, by, cy), 0.0), min(max(ay, by, cy), height - 1.0)
        if left > right or top > bottom:
            continue
        per_area = 1 / area
        for row in range(math.ceil(top), math.floor(bottom) + 1):
            for column in range(math.ceil(left), math.floor(right) + 1):
                wa = ((bx - column) * (cy - row) - (by - row) * (cx - column)) * per_area
                wb = ((cx - column) * (ay - row) - (cy - row) * (ax - column)) * per_area
                wc = ((ax - column) * (by - row) - (ay - row) * (bx - column)) * per_area
                if min(wa, wb, wc) < 0:
                    continue
                here_m = 1 / (wa / depths_m[a] + wb / depths_m[b] + wc / depths_m[c])
                if here_m < depth_m[row, column]:
                    depth_m[row, column] = here_m
                    face[row, column] = index
