"""How far a shape model lies from the true surface, where the images could show it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.core.thinning import stride
from astroslam_ros.evaluation import TOLERANCE_S
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.trajectory import match_times, take
from astroslam_ros.evaluation.visibility import Visibility
from astroslam_ros.io.viewpoints import viewpoints

WELL_SEEN_DEG = 60.0
"""From the normal. More obliquely, a pixel covers over twice as much ground, or it is dim."""
_FIT_POINTS = 1500
_FIT_ITERATIONS = 40
_OUTLIER_MEDIANS = 0.5
"""A point this many median distances off has half the weight in the fit. With more, a model that
lacks part of the ground is swollen to cover it."""
_SETTLED_MEDIANS = 0.01


@dataclass(frozen=True)
class Similarity:
    """Takes the model to the truth: p -> scale R p + shift."""

    scale: float
    R: Array
    shift_G: Array

    def move(self, points_G: Array) -> Array:
        """Points (N, 3) of the model, among the truth's."""
        return np.asarray(self.scale * points_G @ self.R.T + self.shift_G)

    def move_back(self, points_G: Array) -> Array:
        """Points (N, 3) of the truth, among the model's."""
        return np.asarray((points_G - self.shift_G) @ self.R / self.scale)


@dataclass(frozen=True)
class ShapeErrors:
    """Of a model, after the similarity that fits it best to the true ground that was seen lit."""

    seen: Array
    """(N,) bool: which of the true vertices were seen lit."""
    distances_m: Array
    """From each of those to the model."""
    is_well_seen: Array
    """For each distance: whether the camera and the Sun once stood within ``WELL_SEEN_DEG``."""
    pixel_m: float
    """The size of a pixel at the median range."""
    fit: Similarity
    volume_error: float
    """The model's volume over the true one, less 1. The model is as it was made."""

    @property
    def median_px(self) -> float:
        """Half of the distances are smaller."""
        return float(np.median(self.distances_m)) / self.pixel_m

    @property
    def p90_px(self) -> float:
        """Nine in ten of the distances are smaller."""
        return float(np.percentile(self.distances_m, 90)) / self.pixel_m

    @property
    def well_seen_px(self) -> tuple[float, float] | None:
        """The same two of the ground that was well seen, if any was."""
        if not self.is_well_seen.any():
            return None
        median_m, p90_m = np.percentile(self.distances_m[self.is_well_seen], [50, 90]).tolist()
        return median_m / self.pixel_m, p90_m / self.pixel_m

    @property
    def fitted_volume_error(self) -> float:
        """The volume's error once the model has the fitted scale."""
        return (1 + self.volume_error) * self.fit.scale**3 - 1


def shape_errors(
    model: Surface,
    true_shape: Surface,
    result: Result,
    truth: Trajectory,
    setup: tuple[Mission, Camera],
    tolerance_s: float = TOLERANCE_S,
) -> ShapeErrors | None:
    """Compare the model of a result with the true shape. The true poses say what was seen.

    ``setup`` is that of ``io.viewpoints.calibrated_setup``. None if no true ground was seen lit.
    """
    mission, camera = setup
    rows, true_rows = match_times(result.final.times_s, truth.times_s, tolerance_s)
    estimate, truth = take(result.final, rows), take(truth, true_rows)
    true_views = viewpoints(result, mission, truth)
    cosines = Visibility(true_shape.vertices_G, true_shape.faces).best_cosines(true_views, camera)
    seen = cosines > 0
    if not seen.any():
        return None
    points_G = true_shape.vertices_G[seen]

    mesh, true_mesh = (
        trimesh.Trimesh(each.vertices_G, each.faces, process=False) for each in (model, true_shape)
    )
    # The run's G need not be the truth's, as after a cold start. The attitudes then relate them.
    R = (Rotation.from_quat(truth.q_GS) * Rotation.from_quat(estimate.q_GS).inv()).mean()
    ranges_m, true_ranges_m = (np.linalg.norm(each.r_SG_G, axis=1) for each in (estimate, truth))
    turned = Similarity(float(np.median(true_ranges_m / ranges_m)), R.as_matrix(), np.zeros(3))
    centred = replace(turned, shift_G=true_mesh.center_mass - turned.move(mesh.center_mass))
    sample_G = points_G[:: stride(len(points_G), _FIT_POINTS)]
    start = min(
        (Similarity(1.0, np.eye(3), np.zeros(3)), centred),
        key=lambda guess: float(np.median(model.distances_m(guess.move_back(sample_G[::10])))),
    )
    fit = _fit(model, sample_G, start)

    range_m = np.median([np.linalg.norm(each.pose.r_GC_C) for each in true_views])
    return ShapeErrors(
        seen,
        fit.scale * model.distances_m(fit.move_back(points_G)),
        cosines[seen] > np.cos(np.radians(WELL_SEEN_DEG)),
        float(range_m) / camera.focal_px,
        fit,
        abs(mesh.volume / true_mesh.volume) - 1,
    )


def _fit(model: Surface, points_G: Array, fit: Similarity) -> Similarity:
    """Iterative closest points: point to plane, with Cauchy weights.

    A true point lies the distance d along the unit vector n from its nearest point q of the moved
    model. With q from the points' centre, a small swell s, turn f and shift t should make

        n . (s q + f x q + t) = d
    """
    centre_G, radius_m = points_G.mean(axis=0), model.radius_m * fit.scale
    floor_m = 1e-9 * radius_m
    for _ in range(_FIT_ITERATIONS):
        nearest_G = fit.move(model.nearest(fit.move_back(points_G)))
        distances_m = np.linalg.norm(points_G - nearest_G, axis=1)
        n = (points_G - nearest_G) / np.maximum(distances_m, floor_m)[:, None]
        q = (nearest_G - centre_G) / radius_m
        J = np.column_stack([np.sum(n * q, axis=1), np.cross(q, n), n])
        median_m = max(float(np.median(distances_m)), floor_m)
        weights = 1 / np.hypot(1, distances_m / (_OUTLIER_MEDIANS * median_m))
        # rcond leaves alone what the ground does not fix, such as the turn of a sphere.
        step_m = np.linalg.lstsq(weights[:, None] * J, weights * distances_m, rcond=1e-2)[0]
        (swell,), turn_rad, shift = np.split(step_m / radius_m, [1, 4])
        scale, R = float(np.exp(swell)), rotations.exp(turn_rad)
        shift_G = scale * R @ (fit.shift_G - centre_G) + centre_G + shift * radius_m
        fit = Similarity(scale * fit.scale, R @ fit.R, shift_G)
        if np.sqrt(np.mean((J @ step_m) ** 2)) < _SETTLED_MEDIANS * median_m:
            break
    return fit
