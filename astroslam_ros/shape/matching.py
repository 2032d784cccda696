"""How far the mesh must move for one view and its partners to agree, to a part of a pixel.

A partner is warped into the view through the mesh. If the ground is higher than the mesh by h,
along the normal n, the warped image b is shifted against the view's own image a:

    a - b = h g,  g = -grad((a + b) / 2) . v / (p n . v),

where v is the unit vector to the partner's camera, taken across the view's line of sight, and p is
the size of a pixel on the ground. Least squares gives h = sum(w g (a - b)) / sum(w g^2).

Both images have their local mean and contrast taken out, so that gain and shading do not count. The
weight w is one over the local variance of a - b, and falls to zero where they do not correlate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled
from astroslam_ros.core.raster import NO_FACE
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.views import LIT, LOG_FLOOR, View, blur, box_around
from astroslam_ros.shape.warp import sample, transfer

NOISE_SIGMA_PX, SHADING_SIGMA_PX = 0.6, 1.5
"""The band of detail that is matched. Finer is noise, and broader slides with the light."""
WINDOW_PX = 9
MIN_TEXTURE = 0.002
"""In the logarithm of the brightness. Fainter texture is mostly noise, and correlates less."""
MIN_CORRELATION, GOOD_CORRELATION = 0.3, 0.7
"""The weight fades in between these."""
MIN_MISMATCH = 0.05
"""Added to 1 - correlation, so that no window counts without bound."""
MIN_FACING = 0.1
"""The cosine of the steepest view of the ground that is used."""
NOTHING_MATCHED = (
    "no ground could be matched between the images: a shape needs lit, textured ground that is "
    "seen from at least three directions, and poses that are right"
)
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


@dataclass(frozen=True, eq=False)
class Match:
    """What one view measures, for each of the K pixels that show lit ground."""

    faces: Array
    """(K,) int: the face that it shows."""
    information: Array
    """(K,), 1 / m^2: the sum of w g^2 over the partners."""
    pull: Array
    """(K,), 1 / m: the sum of w g (a - b)."""
    matched: Array
    """(partners, K) bool: whether it correlates well with each."""


def match(view: View, partners: Sequence[tuple[View, Array]], mesh: Mesh, cells: Array) -> Match:
    """Match a view with its partners, through a mesh with M faces.

    ``cells`` (M,) groups the faces into small patches of ground. Each partner comes with n . v for
    each cell, which is 0 where the cell is hidden from it.
    """
    view = view.cropped(box_around(view.grey > LIT))
    raster = mesh.drawn(view)
    usable = (raster.face != NO_FACE) & (view.grey > LIT)
    cell = cells[raster.face]
    depth_m = np.where(usable, raster.depth_m, np.float32(np.nan))
    own = np.nan_to_num(view.log_grey)

    information, pull = np.zeros((2, *own.shape), np.float32)
    matched = np.zeros((len(partners), *own.shape), bool)
    for (other, cosines), good in zip(partners, matched, strict=True):
        columns, rows, other_depth_m = transfer(view, depth_m, other)
        grey = sample(other.grey, columns, rows)
        facing = cosines.take(cell)
        shared = (grey > LIT) & (facing > MIN_FACING)
        warped = np.log(np.fmax(grey, 0) + np.float32(LOG_FLOOR))
        a, b = _details(own, warped, shared.astype(np.float32))
        moments = _window(a * a), _window(b * b), _window(a * b)
        inner = cv2.erode(shared.astype(np.uint8), _CROSS, borderValue=(0,))
        epipole = tuple(view.camera.K @ view.pose.to_camera(other.position_G))
        geometry = depth_m, other_depth_m, facing, epipole
        _add_pair(a, b, inner, moments, geometry, information, pull, good)
    return Match(raster.face[usable], information[usable], pull[usable], matched[:, usable])


def _details(own: Array, warped: Array, shared: Array) -> list[Array]:
    """Each image's band of detail, from the shared pixels alone, so that no limb leaks in."""
    tiny = np.finfo(np.float32).eps
    fine = shared / (blur(shared, NOISE_SIGMA_PX) + tiny)
    broad = shared / (blur(shared, SHADING_SIGMA_PX) + tiny)
    return [
        fine * blur(image, NOISE_SIGMA_PX) - broad * blur(image, SHADING_SIGMA_PX)
        for image in (own * shared, warped * shared)
    ]


def _window(image: Array) -> Array:
    return cv2.blur(image, (WINDOW_PX, WINDOW_PX))


@compiled(nogil=True, error_model="numpy")
def _add_pair(
    a: Array,
    b: Array,
    inner: Array,
    moments: tuple[Array, Array, Array],
    geometry: tuple[Array, Array, Array, tuple[float, ...]],
    information: Array,
    pull: Array,
    good: Array,
) -> None:
    """Add one partner's terms to the last three images.

    The partner's camera is at z_e (x_e, y_e, 1), the ``epipole``, in the view's pixels. So
    v / p = z_e ((x_e, y_e) - (x, y)) / (depth x the partner's depth).
    """
    aa, bb, ab = moments
    depth_m, other_depth_m, facing, epipole = geometry
    zx_e, zy_e, z_e = epipole
    height, width = a.shape
    for y in range(1, height - 1):
        for x in range(1, width - 1):
            if not inner[y, x]:
                continue
            to_a = 1 / np.sqrt(aa[y, x] + MIN_TEXTURE**2)
            to_b = 1 / np.sqrt(bb[y, x] + MIN_TEXTURE**2)
            correlation = ab[y, x] * to_a * to_b
            if not correlation > MIN_CORRELATION:
                continue
            slope_x = (a[y, x + 1] - a[y, x - 1]) * to_a + (b[y, x + 1] - b[y, x - 1]) * to_b
            slope_y = (a[y + 1, x] - a[y - 1, x]) * to_a + (b[y + 1, x] - b[y - 1, x]) * to_b
            g = -(slope_x * (zx_e - z_e * x) + slope_y * (zy_e - z_e * y)) / 4
            g /= depth_m[y, x] * other_depth_m[y, x] * facing[y, x]
            trust = min((correlation - MIN_CORRELATION) / (GOOD_CORRELATION - MIN_CORRELATION), 1)
            w = trust * facing[y, x] ** 2 / (2 * (1 - correlation + MIN_MISMATCH))
            information[y, x] += w * g * g
            pull[y, x] += w * g * (a[y, x] * to_a - b[y, x] * to_b)
            good[y, x] = trust > 0.5
