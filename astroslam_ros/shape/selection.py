"""Which images to use, and which to match with which."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.shape.mesh import Mesh, unit_rows
from astroslam_ros.shape.views import LIT, View, look_up

SAMPLES = 3000
"""Of the mesh's vertices, from which the ground that two views share is judged."""
MIN_FACING = 0.2
"""The cosine of the steepest view of the ground that counts as shared."""
MIN_PARALLAX_RAD = np.radians(1.0)
PARALLAX_RAD, SUN_TURN_RAD, LOG_SCALE = np.radians(35.0), np.radians(25.0), 0.6
"""Two images look less alike as viewpoint, light and scale differ. These cost a factor e each."""
MIN_MERIT_SHARE = 0.1
"""Of a view's best partner. A worse one is not worth its time."""


def spread_out(
    poses: Sequence[CameraPose], suns_G: Sequence[Array | None], centre_G: Array, count: int
) -> list[int]:
    """At most ``count`` indices, in order. Each pick is the image least like those picked.

    Images differ by the direction of the camera and of its axis, the logarithm of its range, and
    the direction of the Sun.
    """
    if len(poses) <= count:
        return list(range(len(poses)))
    offsets_G = np.array([pose.to_body(np.zeros(3)) - centre_G for pose in poses])
    traits = np.column_stack(
        [
            unit_rows(offsets_G),
            [np.array([0, 0, 1]) @ pose.R_CG for pose in poses],
            np.log(np.linalg.norm(offsets_G, axis=1)),
            [np.zeros(3) if sun_G is None else sun_G for sun_G in suns_G],
        ]
    )
    picked, gaps = [], np.full(len(poses), np.inf)
    for _ in range(count):
        pick = int(np.argmax(gaps))
        picked.append(pick)
        gaps = np.minimum(gaps, np.linalg.norm(traits - traits[pick], axis=1))
        gaps[pick] = -1
    return sorted(picked)


def choose_views(views: Sequence[View], mesh: Mesh, count: int) -> list[int]:
    """``spread_out``, for views of a mesh."""
    poses, suns_G = [view.pose for view in views], [view.sun_G for view in views]
    return spread_out(poses, suns_G, mesh.vertices_G.mean(axis=0), count)


def choose_partners(views: Sequence[View], mesh: Mesh, count: int) -> list[list[int]]:
    """For each view, up to ``count`` others to match it with, the best first.

    With the parallax p, the Sun's turn s and the ratio k of the pixels' sizes, a pair's merit is

        (lit ground in both) p exp(-(p / PARALLAX)^2 - (s / SUN_TURN)^2 - (ln k / LOG_SCALE)^2).

    Depth is measured better as p grows, until the images no longer look alike. A view that is
    near a partner already chosen counts for less, so that partners lie on different sides.
    """
    every = slice(None, None, max(len(mesh.vertices_G) // SAMPLES, 1))
    points_G, normals_G = mesh.vertices_G[every], mesh.normals_G[every]
    toward_G = np.array([unit_rows(view.position_G - points_G) for view in views])
    lit = np.array([look_up(view.grey, view.project(points_G)[0]) > LIT for view in views])
    seen = (lit & (np.sum(toward_G * normals_G, axis=-1) > MIN_FACING)).astype(float)
    shared = seen @ seen.T
    lines = (toward_G * seen[..., None]).reshape(len(views), -1)
    parallax_rad = np.arccos(np.clip(lines @ lines.T / np.maximum(shared, 1), -1, 1))

    known_G = [view.sun_G for view in views if view.sun_G is not None]
    sun_turn_rad = parallax_rad  # as when the body turns under a camera that hovers
    if len(known_G) == len(views):
        sun_turn_rad = np.arccos(np.clip(np.inner(known_G, known_G), -1, 1))
    log_pixel = np.log([view.pixel_m for view in views])
    unlike = (
        (parallax_rad / PARALLAX_RAD) ** 2
        + (sun_turn_rad / SUN_TURN_RAD) ** 2
        + (np.subtract.outer(log_pixel, log_pixel) / LOG_SCALE) ** 2
    )
    merits = shared * parallax_rad * np.exp(-unlike) * (parallax_rad > MIN_PARALLAX_RAD)

    partners: list[list[int]] = []
    for index, merit in enumerate(merits):
        chosen: list[int] = []
        least = MIN_MERIT_SHARE * merit.max()
        while len(chosen) < count and merit.max() > least:
            best = int(np.argmax(merit))
            chosen.append(best)
            merit = merit * np.minimum(parallax_rad[best] / parallax_rad[index, best], 1)
            merit[best] = 0
        partners.append(chosen)
    return partners
