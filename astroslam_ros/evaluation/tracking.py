"""How closely a steered platform kept to its reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.orbit_frame import orbit_axes, path_velocity, rotate


@dataclass(frozen=True)
class TrackingErrors:
    """The true position minus the desired one, along the axes of the desired orbit."""

    times_s: Array
    position_L: Array


def tracking_errors(times_s: Array, reference_I: Array, position_I: Array) -> TrackingErrors:
    """The errors at one or more times. Of rows with one stamp, the first counts."""
    times_s, rows = np.unique(times_s, return_index=True)
    reference_I, position_I = reference_I[rows], position_I[rows]
    R_LI = orbit_axes(reference_I, path_velocity(times_s, reference_I))
    return TrackingErrors(times_s, rotate(R_LI, position_I - reference_I))
