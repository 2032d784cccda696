"""Gathers what depth maps, outlines and single points say of each voxel of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.shape.limbs import Outline
from astroslam_ros.shape.sweep import DepthMap
from astroslam_ros.shape.views import blur, look_up
from astroslam_ros.shape.voxels import Grid

BAND_VOXELS = 2.5
"""A depth gives the height of voxels this near the ground. Those farther before it are empty."""
EMPTY_SHARE = 0.8
"""Of the band. A voxel whose mean height is more is only known to be above the ground."""
SLOPE_SIGMA_PX = 1.5
MIN_COSINE = 0.25
"""A steeper slope in a depth map is more likely a jump between two parts of the body."""
FULL_WEIGHT = 2.0
"""What two views that face the ground give. More adds nothing, since their errors are alike."""
POINT_WEIGHT = 0.3
"""Of a landmark or a point of a limb, beside 1 for a voxel that depth maps have measured."""
SKY_SLACK_PX = 0.5
"""The sky is taken to begin this much farther out, for the error of the outline."""
WORTH_THINNING = 0.9
"""For speed, voxels that are far into the sky are dropped once the rest are under this share."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of each voxel's height above the ground, in voxels. All are float32, of the grid's shape."""

    height: Array
    weight: Array
    """Of the height, from 0 to 1."""
    floor: Array
    """The height is at least this. It is minus infinity where the voxel may be inside."""

    def with_points(self, grid: Grid, points_G: Array, normals_G: Array) -> Evidence:
        """Add points (N, 3) of the surface. A normal (N, 3) may be zero, if it is not known."""
        places = (points_G - grid.corner_G) / grid.voxel_m
        nearest = np.rint(places).astype(int)
        inside = np.all((nearest >= 0) & (nearest < grid.shape), axis=1)
        heights = np.sum((nearest - places) * normals_G, axis=1)[inside]
        voxels = tuple(nearest[inside].T)
        total, weight = self.height * self.weight, self.weight.copy()
        # They only fill in: dense matching is the better measure.
        weights = POINT_WEIGHT * (1 - self.weight[voxels])
        np.add.at(total, voxels, weights * heights)
        np.add.at(weight, voxels, weights)
        return Evidence(_ratio(total, weight), np.minimum(weight, 1), self.floor)


def fuse(grid: Grid, maps: Sequence[DepthMap], outlines: Sequence[Outline]) -> Evidence:
    """Average the truncated heights that the maps give (Curless and Levoy, 1996), and add the sky.

    A voxel at depth z, in a pixel whose ground is at depth d and tilted by e, has the height
    (d - z) cos e, and the weight cos e.
    """
    total, weight = np.zeros((2, *grid.shape), np.float32)
    for depths in maps:
        view = depths.view
        # Pixels that are larger than voxels say less.
        sharpness = min(grid.voxel_m / view.pixel_m / 2, 1.0) ** 2
        projection = tuple(np.ravel(grid.projection(view) / grid.voxel_m).tolist())
        depth = (depths.depth_m / grid.voxel_m).astype(np.float32)
        _add_depths(projection, depth, _cosines(depths), sharpness, total, weight)
    height = _ratio(total, weight)
    empty = height > EMPTY_SHARE * BAND_VOXELS
    ground_weight = np.where(empty, 0, np.minimum(weight / FULL_WEIGHT, 1)).astype(np.float32)

    floor = np.full(grid.shape, -np.inf, np.float32)
    floor[empty & (weight > FULL_WEIGHT / 2)] = EMPTY_SHARE * BAND_VOXELS
    open_voxels = np.isinf(floor) & (ground_weight < 1)
    floor[open_voxels] = _sky_heights(grid.points_G()[open_voxels], outlines, grid.voxel_m)
    return Evidence(height, ground_weight, floor)


def _sky_heights(points_G: Array, outlines: Sequence[Outline], voxel_m: float) -> Array:
    """(N,): how many voxels each point is into the sky, or minus infinity.

    The second highest of the views counts, so that no single one can cut into the body.
    """
    heights = np.full(len(points_G), BAND_VOXELS, np.float32)
    rows: Array = np.arange(len(points_G))
    highest, second = np.full((2, len(rows)), -np.inf, np.float32)
    for outline in outlines:
        pixels, depths_m = outline.view.project(points_G)
        voxels_per_px = depths_m.astype(np.float32) / np.float32(
            outline.view.camera.focal_px * voxel_m
        )
        height = (look_up(outline.sky_px, pixels) - SKY_SLACK_PX) * voxels_per_px
        second = np.fmax(second, np.minimum(height, highest))
        highest = np.fmax(highest, height)
        unsettled = second < BAND_VOXELS
        if unsettled.mean() < WORTH_THINNING:
            rows, points_G = rows[unsettled], points_G[unsettled]
            highest, second = highest[unsettled], second[unsettled]
    heights[rows] = np.where(second > -1, np.minimum(second, BAND_VOXELS), -np.inf)
    return heights


def _ratio(total: Array, weight: Array) -> Array:
    return np.asarray(np.divide(total, weight, out=np.zeros_like(total), where=weight > 0))


def _cosines(depths: DepthMap) -> Array:
    """Of the angle between the ground's normal and the camera's axis, from the depth's slope."""
    depth_px = depths.depth_m / np.float32(depths.view.pixel_m)
    slope2 = np.zeros_like(depth_px)
    for axis in ((1, 0), (0, 1)):
        slope = cv2.Sobel(depth_px, cv2.CV_32F, *axis, ksize=1, scale=0.5)
        known = blur(np.isfinite(slope).astype(np.float32), SLOPE_SIGMA_PX)
        slope2 += _ratio(blur(np.nan_to_num(slope), SLOPE_SIGMA_PX), known) ** 2
    return np.asarray(np.maximum(1 / np.sqrt(1 + slope2), MIN_COSINE), np.float32)


@compiled(nogil=True, error_model="numpy")
def _add_depths(
    matrix: tuple[float, ...],
    depth: Array,
    cosine: Array,
    sharpness: float,
    total: Array,
    weight: Array,
) -> None:
    xi, xj, xk, x1, yi, yj, yk, y1, zi, zj, zk, z1 = matrix
    rows, columns = depth.shape
    ni, nj, nk = total.shape
    for i in range(ni):
        for j in range(nj):
            x0, y0, z0 = xi * i + xj * j + x1, yi * i + yj * j + y1, zi * i + zj * j + z1
            for k in range(nk):
                z = z0 + zk * k
                x, y = (x0 + xk * k) / z + 0.5, (y0 + yk * k) / z + 0.5
                if z > 0 and 0 <= x < columns and 0 <= y < rows:
                    row, column = int(y), int(x)
                    # Farther behind the ground, a grazing ray may have left the body again.
                    if z - depth[row, column] < BAND_VOXELS:
                        height = (depth[row, column] - z) * cosine[row, column]
                        share = sharpness * cosine[row, column]
                        total[i, j, k] += share * min(height, BAND_VOXELS)
                        weight[i, j, k] += share
