"""Estimates on a circle, with a known error and a known covariance, for the view to draw."""

import numpy as np
import small_sequence

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import POSITION, Estimate, State

ERROR, SIGMAS = 1e-3, np.array([1e-3, 4e-3, 2e-3])
"""As shares of the range. The error is radial, and the sigmas are along the axes of G."""


def mission(range_m, name="Mock"):
    return small_sequence.mission(body={"radius": range_m / 40, "name": name})


def true_pose(time_s, range_m):
    """R_GS and r_SG_G. The camera looks at the centre."""
    R_GS = rotations.exp([0, 0, 0.01 * time_s]) @ rotations.exp([0, -np.pi / 2, 0])
    return R_GS, -range_m * R_GS[:, 2]


def estimate(time_s, range_m):
    R_GS, r_G = true_pose(time_s, range_m)
    covariance = np.zeros((22, 22))
    covariance[POSITION, POSITION] = np.diag((SIGMAS * range_m) ** 2)
    v_G, zero = np.cross([0, 0, 0.01], r_G), np.zeros(3)
    state = State(float(time_s), np.eye(3), zero, r_G * (1 + ERROR), v_G, R_GS, zero)
    return Estimate(state, np.zeros(7), covariance, tracked=7)
