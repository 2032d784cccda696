"""How far the map lies from the true surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.thinning import stride
from astroslam_ros.evaluation.surface import Surface

_FIT_POINTS = 600
_FIT_ITERATIONS = 30


@dataclass(frozen=True)
class LandmarkErrors:
    """A distance for each landmark."""

    points_G: Array
    distances_m: Array
    shift_G: Array
    """The offset of the whole map. It comes from the first position, which no image can mend."""
    shifted_distances_m: Array
    """With that offset taken out. The map is neither turned nor scaled."""
    body_radius_m: float


def landmark_errors(landmarks_G: Array, surface: Surface) -> LandmarkErrors:
    """The distances of one or more landmarks, as they are and without their common shift."""
    shift_G = _common_shift(landmarks_G[:: stride(len(landmarks_G), _FIT_POINTS)], surface)
    distances_m = surface.distances_m(landmarks_G)
    shifted_m = surface.distances_m(landmarks_G - shift_G)
    if np.median(shifted_m) > np.median(distances_m):
        shift_G, shifted_m = np.zeros(3), distances_m
    return LandmarkErrors(landmarks_G, distances_m, shift_G, shifted_m, surface.radius_m)


def _common_shift(points_G: Array, surface: Surface) -> Array:
    """Iterative closest points for a translation: point to plane, with Cauchy weights."""
    shift_G = np.zeros(3)
    for _ in range(_FIT_ITERATIONS):
        offsets_G = points_G - shift_G - surface.nearest(points_G - shift_G)
        distances_m = np.linalg.norm(offsets_G, axis=1)
        floor_m = 1e-9 * surface.radius_m
        normals_G = offsets_G / np.maximum(distances_m, floor_m)[:, None]
        weights = 1 / np.hypot(1, distances_m / max(3 * float(np.median(distances_m)), floor_m))
        # rcond leaves alone a direction that the map does not fix, as along a flat patch.
        step_G = np.linalg.lstsq(weights[:, None] * normals_G, weights * distances_m, rcond=1e-2)[0]
        shift_G = shift_G + step_G
        if np.linalg.norm(step_G) < 1e-2 * np.median(distances_m) + floor_m:
            break
    return shift_G
