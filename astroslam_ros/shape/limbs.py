"""What an outline says of the shape: where there is surely sky, and where the ground ends.

A dark pixel may be sky, shadow or the night side. But whatever is dark for want of sunlight has lit
ground between it and the Sun. So the body lies within the lit pixels, smeared away from the Sun,
and all else is sky. The edge of that region is a limb where it is lit, and only a bound elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.shape.mesh import Mesh, unit_rows
from astroslam_ros.shape.views import LIT, View, blur, look_up

EDGE_SHARE = 0.4
"""A blurred limb lies where the brightness is this share of that just inside it."""
MAX_STAR_PX2 = 12
"""A lit spot that is no larger is a star or a hot pixel."""
FRAME_CLEARANCE = 0.05
"""Of the body's size. Where the mesh comes this near the image's edge, the body may go beyond."""
MAX_STRAY_SHARE, STRAY_PX = 0.05, 3.0
"""If more landmarks than this lie so far into the sky, the pose or the Sun is wrong."""
MAX_RIM_FACING = 0.25
"""Vertices that face the camera more than this cosine are not on the outline."""
MIN_ALIGNMENT = 0.8
"""The cosine between the outward directions of the mesh's outline and of the image's."""
INSIDE_PX = 1.5
"""An outline is a limb if the image is lit this far inside it."""
MIN_SUN_SAMPLES, SUN_ROUNDS = 50, 3


@dataclass(frozen=True, eq=False)
class Outline:
    """The sky of one view."""

    view: View
    sun_G: Array
    """(3,): the view's own, or else an estimate."""
    sky_px: Array
    """(height, width) float32: how far a pixel is into the sky. Negative where body may be."""


@dataclass(frozen=True, eq=False)
class Limb:
    """How the K vertices on a mesh's outline must move to lie on the body's."""

    vertices: Array
    """(K,) int."""
    offsets_m: Array
    """(K,): outward along the normal."""


def find_outline(view: View, mesh: Mesh, landmarks_G: Array, size_m: float) -> Outline | None:
    """None if the view has no sky, or one that the landmarks contradict.

    ``mesh`` is a rough shape, and ``size_m`` the body's length, which no shadow exceeds.
    """
    sun_G = view.sun_G if view.sun_G is not None else estimate_sun_G(view, mesh)
    if sun_G is None:
        return None
    unknown = np.isnan(view.grey)
    grey = np.nan_to_num(view.grey)
    lit = grey > np.maximum(LIT, EDGE_SHARE * cv2.dilate(grey, np.ones((5, 5), np.uint8)))
    _, spots, statistics, _ = cv2.connectedComponentsWithStats(lit.astype(np.uint8))
    on_mesh = np.isfinite(mesh.drawn(view).depth_m)
    near_mesh = _distance_px(~on_mesh) * view.pixel_m < FRAME_CLEARANCE * size_m
    lit &= (statistics[:, cv2.CC_STAT_AREA] > MAX_STAR_PX2)[spots] | on_mesh
    # Lit ground may hide beyond the frame and under the mask, and cast its shadow into view.
    maybe_lit = lit | (unknown & near_mesh)
    body = _smeared(maybe_lit, view, sun_G, size_m) | unknown
    if body.all():
        return None
    sky_px = np.where(body, 0.5 - _distance_px(body), _distance_px(~body) - 0.5)
    pixels, _ = view.project(landmarks_G)
    at_landmarks_px = look_up(sky_px, pixels)
    if np.sum(at_landmarks_px > STRAY_PX) > MAX_STRAY_SHARE * np.isfinite(at_landmarks_px).sum():
        return None
    return Outline(view, sun_G, sky_px.astype(np.float32))


def measure_limb(outline: Outline, mesh: Mesh, reach_m: float) -> Limb:
    """Compare the mesh's outline with the image's, where they are within ``reach_m``."""
    view = outline.view
    rim = np.flatnonzero(np.abs(mesh.facing(view)) < MAX_RIM_FACING)
    pixels, depths_m = view.project(mesh.vertices_G[rim])
    off_mesh = np.isinf(mesh.drawn(view).depth_m).astype(np.uint8)
    outermost = look_up(cv2.dilate(off_mesh, np.ones((3, 3), np.uint8)), pixels) > 0
    rim, pixels, depths_m = rim[outermost], pixels[outermost], depths_m[outermost]

    smooth_px = blur(outline.sky_px, 1.0)
    slopes = [cv2.Sobel(smooth_px, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))]
    outward = unit_rows(np.column_stack([look_up(slope, pixels) for slope in slopes]))
    sky_px = look_up(smooth_px, pixels) + np.sum(outward * (pixels - np.rint(pixels)), axis=1)
    across_C = np.delete(mesh.normals_G[rim] @ view.pose.R_CG.T, -1, axis=1)
    aligned = np.sum(outward * unit_rows(across_C), axis=1) > MIN_ALIGNMENT
    is_limb = look_up(view.grey, pixels - (sky_px + INSIDE_PX)[:, None] * outward) > LIT
    offsets_m = -sky_px * depths_m / view.camera.focal_px
    is_limb &= mesh.normals_G[rim] @ outline.sun_G > 0
    used = aligned & is_limb & (np.abs(offsets_m) < reach_m)
    return Limb(rim[used], offsets_m[used])


def estimate_sun_G(view: View, mesh: Mesh) -> Array | None:
    """The direction s that best fits Lambert's law, brightness = s . normal, on the lit ground."""
    pixels, _ = view.project(mesh.vertices_G)
    grey = np.where(mesh.shows(view), look_up(view.grey, pixels), np.nan)
    lit = grey > LIT
    if lit.sum() < MIN_SUN_SAMPLES:
        return None
    # Dark ground counts too, where the fit so far would have it lit.
    used = lit
    for _ in range(SUN_ROUNDS):
        sun_G, *_ = np.linalg.lstsq(mesh.normals_G[used], grey[used], rcond=None)
        used = lit | (np.isfinite(grey) & (mesh.normals_G @ sun_G > 0))
    return rotations.unit(sun_G)


def _smeared(lit: Array, view: View, sun_G: Array, size_m: float) -> Array:
    """The pixels in which a point can lie that is lit, or up to ``size_m`` behind one that is.

    A point on the ray (x, y, 1), moved by t times its depth along the Sun's direction s, falls on
    the ray ((x, y) + t (s_x, s_y)) / (1 + t s_z). Each round doubles the length of the smear.
    """
    K, sun_C = view.camera.K, view.pose.R_CG @ sun_G
    smear: Array = lit.astype(np.uint8)
    step = min(size_m / view.depth_m, 1.0) / 2
    while step * view.camera.focal_px > 0.5:
        moved = np.eye(3) + step * np.outer(K @ sun_C, [0, 0, 1])
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        affine = moved[:-1] / moved[-1, -1]
        smear = np.maximum(smear, cv2.warpAffine(smear, affine, smear.shape[::-1], flags=flags))
        step /= 2
    # Rounding leaves gaps of a pixel.
    return np.asarray(cv2.morphologyEx(smear, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)) > 0)


def _distance_px(mask: Array) -> Array:
    """How far each pixel of a mask is from the nearest that is not in it."""
    return cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
