"""How far the estimates are from the truth, and how far they claim to be."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import ANGULAR, LINEAR
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.orbit_frame import axis_sigmas, orbit_axes
from astroslam_ros.evaluation.trajectory import trajectory_errors


@dataclass(frozen=True)
class Errors:
    """A row for each of N estimates. An error is NaN where there is no true pose."""

    position_L: Array
    """N x 3, in metres: radial, along track and across track."""
    position_sigma_L: Array
    attitude_rad: Array
    attitude_sigma_rad: Array
    """The root of the sum of the three variances."""

    @property
    def position_rms_m(self) -> float:
        """NaN if no error is known."""
        squares_m2 = np.sum(self.position_L**2, axis=1)
        known_m2 = squares_m2[np.isfinite(squares_m2)]
        return float(np.sqrt(known_m2.mean())) if len(known_m2) else np.nan


def errors_of(estimate: Trajectory, truth: Trajectory | None) -> Errors:
    """As ``astroslam evaluate`` finds them, with no alignment."""
    count, covariance_G = len(estimate.times_s), estimate.pose_covariance_G
    position_L, sigma_L = np.full((2, count, 3), np.nan)
    attitude_rad, sigma_rad = np.full((2, count), np.nan)
    if covariance_G is not None and estimate.v_G is not None:
        R_LG = orbit_axes(estimate.r_SG_G, estimate.v_G)
        sigma_L = axis_sigmas(R_LG, covariance_G[:, LINEAR, LINEAR])
        sigma_rad = np.sqrt(np.abs(np.trace(covariance_G[:, ANGULAR, ANGULAR], axis1=1, axis2=2)))
    if truth is not None:
        with suppress(InputError):  # the truth covers none of these times
            found = trajectory_errors(estimate, truth)
            rows = np.isin(estimate.times_s, found.times_s)
            position_L[rows] = found.position_L
            attitude_rad[rows] = np.linalg.norm(found.attitude_S, axis=1)
    return Errors(position_L, sigma_L, attitude_rad, sigma_rad)
