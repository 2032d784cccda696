"""The reconstruction, step by step. docs/shape-method.md explains it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.raster import project
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.shape.fine import fine_shape
from astroslam_ros.shape.limbs import estimate_sun_G
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.rough import rough_shape
from astroslam_ros.shape.selection import spread_out
from astroslam_ros.shape.shot import Shot
from astroslam_ros.shape.views import Developer, View
from astroslam_ros.shape.work import Progress, Work

MIN_LANDMARKS = 20
MIN_VIEWS, MAX_VIEWS = 3, 130
"""Of a longer run, the images that differ most are used. That bounds time and memory."""
FINEST_RADII = 1 / 350
"""Finer pixels than this show more than the mesh can hold."""
FINEST_PERCENTILE = 10
"""The mesh is as fine as this share of the views can support."""
STRAY_NEIGHBOURS, STRAY_MEDIANS = 4, 8.0
"""A landmark is stray if its few nearest neighbours are so many times farther than is usual."""


def reconstruct(
    shots: Sequence[Shot],
    camera: Camera,
    landmarks_G: Array,
    progress: Progress | None = None,
    hidden: Array | None = None,
) -> ShapeModel:
    """The body's shape, from a run's shots and its landmarks (N, 3), in metres.

    ``hidden`` is the camera's mask: (height, width) bool. The same input gives the same mesh.
    Raises InputError if there is too little to go on.
    """
    work = Work(progress)
    # 1. The landmarks say where the body is, and about how large.
    landmarks_G = _without_strays(landmarks_G)
    radius_m = _radius_m(landmarks_G)
    # 2. Choose the images, and take distortion, black level and gain out of them.
    views = _read(shots, camera, hidden, landmarks_G, FINEST_RADII * radius_m, work)
    pixel_m = float(np.percentile([view.pixel_m for view in views], FINEST_PERCENTILE))
    # 3. Fuse depth maps and limbs into a closed surface.
    rough = rough_shape(views, landmarks_G, radius_m, pixel_m, work)
    # 4. Move its vertices until the views, and their shading, agree with it.
    return fine_shape([_with_sun(view, rough) for view in views], rough, pixel_m, work)


def _without_strays(landmarks_G: Array) -> Array:
    landmarks_G = np.asarray(landmarks_G, float).reshape(-1, 3)
    landmarks_G = np.unique(landmarks_G[np.isfinite(landmarks_G).all(axis=1)], axis=0)
    if len(landmarks_G) < MIN_LANDMARKS:
        raise InputError(
            f"a shape needs at least {MIN_LANDMARKS} landmarks, and the run has {len(landmarks_G)}"
        )
    distances_m, _ = KDTree(landmarks_G).query(landmarks_G, STRAY_NEIGHBOURS + 1)
    gaps_m = distances_m.max(axis=1)
    return np.asarray(landmarks_G[gaps_m <= STRAY_MEDIANS * np.median(gaps_m)])


def _radius_m(landmarks_G: Array) -> float:
    """Of the sphere with the area of their hull."""
    try:
        return math.sqrt(ConvexHull(landmarks_G).area / (4 * math.pi))
    except QhullError:
        raise InputError("the run's landmarks lie in one plane, so they outline no body") from None


def _read(
    shots: Sequence[Shot],
    camera: Camera,
    hidden: Array | None,
    landmarks_G: Array,
    finest_m: float,
    work: Work,
) -> list[View]:
    aimed = [s for s in shots if camera.contains(project(landmarks_G, s.pose, camera)[0]).any()]
    poses, suns_G = [shot.pose for shot in aimed], [shot.sun_G for shot in aimed]
    chosen = [aimed[i] for i in spread_out(poses, suns_G, landmarks_G.mean(axis=0), MAX_VIEWS)]
    developer = Developer(camera, hidden, landmarks_G)

    def develop(loaded: tuple[Shot, Image | None]) -> View | None:
        shot, image = loaded
        return None if image is None else developer.develop(shot, image, finest_m)

    loading = ((shot, _image_of(shot)) for shot in chosen)
    views = [view for view in work.each("Reading images", develop, loading, len(chosen)) if view]
    if len(views) < MIN_VIEWS:
        raise InputError(
            f"a shape needs at least {MIN_VIEWS} images of lit ground, and has {len(views)}: of "
            f"the run's {len(shots)}, {len(shots) - len(aimed)} point away from the landmarks, and "
            f"{len(chosen) - len(views)} are dark, masked or unreadable"
        )
    return views


def _image_of(shot: Shot) -> Image | None:
    try:
        return shot.image()
    except InputError:
        return None


def _with_sun(view: View, mesh: Mesh) -> View:
    if view.sun_G is not None:
        return view
    return replace(view, sun_G=estimate_sun_G(view.coarsened(mesh.spacing_m), mesh))
