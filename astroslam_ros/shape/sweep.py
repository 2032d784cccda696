"""Depth maps, by trying a range of depths for each pixel. It needs only a rough first surface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.views import LIT, View, blur, box_around
from astroslam_ros.shape.warp import sample, transfer

STEP_PX = 0.8
"""From one trial to the next, the partner with the most parallax shifts this far."""
MIN_STEPS, MAX_STEPS = 7, 64
SHADING_SIGMA_PX = 2.0
"""What is broader is shading, which changes with the light, and is taken out."""
WINDOW_PX = 7
MIN_TEXTURE = 0.004
"""In the logarithm of the brightness. Fainter texture is mostly noise, and correlates less."""
MIN_POWER = 0.02
"""Of 1 for two windows full of texture. It keeps windows that are mostly dark from correlating."""
BASE_SIGMA_PX = 3.0
"""The first surface is blurred, so that its errors do not distort the windows."""
MIN_CORRELATION = 0.45
WITNESSES, MIN_AGREEING, AGREEMENT_PX = 12, 2, 1.5
"""A depth is kept if, of the maps from the nearest directions, so many have one this near."""


@dataclass(frozen=True, eq=False)
class DepthMap:
    """The ground that one view shows."""

    view: View
    depth_m: Array
    """(height, width) float32, along the camera's axis. NaN where nothing matched."""


def texture_of(view: View) -> Array:
    """(height, width) float32: the fine pattern of the lit ground, and 0 elsewhere."""
    lit = cv2.erode((view.grey > LIT).astype(np.float32), np.ones((2, 2), np.uint8))
    log_grey = np.nan_to_num(view.log_grey) * lit
    share = blur(lit, SHADING_SIGMA_PX) + np.finfo(np.float32).eps
    detail = (log_grey - blur(log_grey, SHADING_SIGMA_PX) / share) * lit
    # At equal contrast everywhere, one strong edge does not rule all the windows that touch it.
    power = blur(detail * detail, SHADING_SIGMA_PX) / share
    texture: Array = detail / np.sqrt(power + np.float32(MIN_TEXTURE**2))
    return texture


def sweep(
    view: View, partners: Sequence[View], mesh: Mesh, reach_m: tuple[float, float]
) -> DepthMap:
    """Find each pixel's depth, from ``reach_m[0]`` before the mesh to ``reach_m[1]`` behind it.

    At each trial depth the partners are warped into the view, and each is correlated with it in a
    window: sum(a b) / sqrt(sum(a^2) sum(b^2)). The score is the mean of the better half of them,
    since the ground may be hidden or dark in the others. A parabola finds the peak between trials.
    """
    view = view.cropped(box_around(view.grey > LIT))
    drawn_m = mesh.drawn(view).depth_m
    off_mesh = np.isinf(drawn_m)
    if off_mesh.all() or not partners:
        return DepthMap(view, np.full_like(drawn_m, np.nan))
    gap_px, nearest = ndimage.distance_transform_edt(off_mesh, return_indices=True)
    base_m = blur(drawn_m[tuple(nearest)], BASE_SIGMA_PX)

    before_m, behind_m = reach_m
    middle_G = view.points_G(drawn_m).mean(axis=0)
    parallax_deg = max(
        rotations.apart_deg(view.position_G - middle_G, other.position_G - middle_G)
        for other in partners
    )
    steps = math.ceil((before_m + behind_m) * math.radians(parallax_deg) / (STEP_PX * view.pixel_m))
    offsets_m, step_m = np.linspace(
        -before_m, behind_m, np.clip(steps, MIN_STEPS, MAX_STEPS), retstep=True, dtype=np.float32
    )
    own, others = texture_of(view), [texture_of(other) for other in partners]
    own_power = _window(own * own)
    scores = np.empty((len(offsets_m), *own.shape), np.float32)
    for score, offset_m in zip(scores, offsets_m, strict=True):
        correlations = []
        for other, texture in zip(partners, others, strict=True):
            columns, rows, _ = transfer(view, base_m + offset_m, other)
            warped = cv2.remap(texture, columns, rows, cv2.INTER_LINEAR)
            power = own_power * _window(warped * warped)
            correlations.append(_window(own * warped) / np.sqrt(power + MIN_POWER))
        score[:] = _mean_of_better_half(correlations)

    best = scores.argmax(axis=0)
    inner = np.clip(best, 1, len(scores) - 2)
    low, peak, high = (np.take_along_axis(scores, inner[None] + n, axis=0)[0] for n in (-1, 0, 1))
    between = (high - low) / np.maximum(2 * (2 * peak - low - high), np.finfo(np.float32).eps)
    found = (best == inner) & (peak > MIN_CORRELATION) & (own != 0)
    found &= gap_px * view.pixel_m <= before_m
    depth_m = np.where(found, base_m + offsets_m[inner] + between * step_m, np.nan)
    return DepthMap(view, depth_m.astype(np.float32))


def confirmed(depths: DepthMap, all_maps: Sequence[DepthMap]) -> DepthMap:
    """Only the depths that other maps agree with. False matches and a still rig have none."""
    agreeing = np.zeros(depths.depth_m.shape, int)
    others = [other for other in all_maps if other is not depths]
    others.sort(key=lambda other: depths.view.pose.parallax_rad(other.view.pose))
    for other in others[:WITNESSES]:
        columns, rows, expected_m = transfer(depths.view, depths.depth_m, other.view)
        found_m = sample(other.depth_m, columns, rows, cv2.INTER_NEAREST)
        slack_m = AGREEMENT_PX * max(depths.view.pixel_m, other.view.pixel_m)
        with np.errstate(invalid="ignore"):
            agreeing += np.abs(found_m - expected_m) < slack_m
    kept = agreeing >= MIN_AGREEING
    return replace(depths, depth_m=np.where(kept, depths.depth_m, np.float32(np.nan)))


def _window(image: Array) -> Array:
    return cv2.blur(image, (WINDOW_PX, WINDOW_PX))


def _mean_of_better_half(images: list[Array]) -> Array:
    """Pixel by pixel. Each pass of a bubble sort takes out the largest that is left."""
    count, total = math.ceil(len(images) / 2), np.zeros_like(images[0])
    for _ in range(count):
        top, *rest = images
        images = []
        for image in rest:
            images.append(np.minimum(top, image))
            top = np.maximum(top, image)
        total += top
    return np.asarray(total / count)
