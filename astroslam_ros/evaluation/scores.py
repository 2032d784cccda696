"""Every error of one run, and the same as plain numbers."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.evaluation import TOLERANCE_S
from astroslam_ros.evaluation.landmarks import LandmarkErrors, landmark_errors
from astroslam_ros.evaluation.orbit_frame import AXES
from astroslam_ros.evaluation.shape import ShapeErrors
from astroslam_ros.evaluation.statistics import Statistics
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.tracking import TrackingErrors
from astroslam_ros.evaluation.trajectory import TrajectoryErrors, trajectory_errors

FORMAT = 1


@dataclass(frozen=True)
class Scores:
    """The errors of a run. Each is None when there is nothing to compare with."""

    final: TrajectoryErrors | None = None
    online: TrajectoryErrors | None = None
    landmarks: LandmarkErrors | None = None
    tracking: TrackingErrors | None = None
    shape: ShapeErrors | None = None

    def as_dict(self) -> dict[str, Any]:
        """The statistics in SI units, ready for JSON."""
        return {
            "format": FORMAT,
            "final": self.final and _trajectory(self.final),
            "online": self.online and _trajectory(self.online),
            "landmarks": self.landmarks and _landmarks(self.landmarks),
            "tracking": self.tracking and _by_axis(self.tracking.position_L),
            "shape": self.shape and _shape(self.shape),
        }


def score(
    result: Result,
    truth: Trajectory,
    surface: Surface | None = None,
    tolerance_s: float = TOLERANCE_S,
    align: bool = False,
) -> Scores:
    """Compare a result with the truth. Aligned, the map moves with the final trajectory."""
    final = trajectory_errors(result.final, truth, tolerance_s, align)
    online = trajectory_errors(result.online, truth, tolerance_s, align)
    if surface is None or not len(result.landmarks_G):
        return Scores(final, online)
    points_G = final.alignment.move(result.landmarks_G) if final.alignment else result.landmarks_G
    return Scores(final, online, landmark_errors(points_G, surface))


def _statistics(errors: Array | None) -> dict[str, float] | None:
    return None if errors is None else asdict(Statistics.of(errors))


def _by_axis(position_L: Array) -> dict[str, Any]:
    axes = {f"{axis}_m": _statistics(position_L[:, k]) for k, axis in enumerate(AXES)}
    return {"position_m": _statistics(position_L), **axes}


def _trajectory(errors: TrajectoryErrors) -> dict[str, Any]:
    nees, alignment = errors.position_nees, errors.alignment
    return {
        "matched": len(errors.times_s),
        "unmatched": errors.unmatched,
        **_by_axis(errors.position_L),
        "attitude_rad": _statistics(errors.attitude_S),
        "velocity_m_s": _statistics(errors.velocity_L),
        "spin_rad_s": _statistics(errors.spin_G),
        "position_nees": None if nees is None else float(np.nanmean(nees)),
        "alignment": alignment
        and {
            "rotation": alignment.rotation.as_quat().tolist(),
            "translation_m": alignment.translation_m.tolist(),
        },
    }


def _shape(errors: ShapeErrors) -> dict[str, Any]:
    well_seen_median_px, well_seen_p90_px = errors.well_seen_px or (None, None)
    return {
        "median_px": errors.median_px,
        "p90_px": errors.p90_px,
        "well_seen_median_px": well_seen_median_px,
        "well_seen_p90_px": well_seen_p90_px,
        "pixel_m": errors.pixel_m,
        "distance_m": _statistics(errors.distances_m),
        "seen_share": float(errors.seen.mean()),
        "volume_error": errors.volume_error,
        "fitted_volume_error": errors.fitted_volume_error,
        "fitted_scale": errors.fit.scale,
    }


def _landmarks(errors: LandmarkErrors) -> dict[str, Any]:
    return {
        "count": len(errors.distances_m),
        "body_radius_m": errors.body_radius_m,
        "distance_m": _statistics(errors.distances_m),
        "distance_radii": _statistics(errors.distances_m / errors.body_radius_m),
        "shift_m": errors.shift_G.tolist(),
        "shifted_distance_m": _statistics(errors.shifted_distances_m),
        "shifted_distance_radii": _statistics(errors.shifted_distances_m / errors.body_radius_m),
    }
