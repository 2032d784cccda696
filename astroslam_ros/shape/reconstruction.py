"""The reconstruction, step by step."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import trimesh

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.shape.shot import Shot

Progress = Callable[[str, int, int], None]
"""Is told a stage's name, how many of its steps are done, and how many it has."""


def reconstruct(
    shots: Sequence[Shot],
    camera: Camera,
    landmarks_G: Array,
    progress: Progress | None = None,
    hidden: Array | None = None,
) -> ShapeModel:
    """The body's shape. ``hidden`` is the camera's mask: (height, width) bool."""
    if len(landmarks_G) < 20:
        raise InputError(f"a shape needs 20 landmarks, and the run has {len(landmarks_G)}")
    hull = trimesh.convex.convex_hull(landmarks_G).subdivide().subdivide()
    count = len(hull.vertices)
    if progress:
        progress("Meshing", 1, 1)
    return ShapeModel(
        np.array(hull.vertices),
        np.array(hull.faces),
        np.full(count, 0.5),
        np.where(hull.vertex_normals[:, 2] > -0.7, 3, 0),
        np.full(count, 0.01 * hull.scale),
    )
