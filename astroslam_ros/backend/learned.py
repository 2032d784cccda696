"""What a run has learned of the body and the sensors, as the keys of summary.json."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.constants import CONSTANTS, table_name
from astroslam_ros.core.estimates import BODY_ATTITUDE, SPIN, Estimate


def learned(estimate: Estimate) -> dict[str, Any]:
    """Each constant with its sigma, which is zero for one that was held fixed."""
    sigmas = np.sqrt(np.abs(estimate.joint_covariance.diagonal()))
    found = {"spin": estimate.state.w_G.tolist(), "spin_sigma": sigmas[SPIN].tolist()}
    for name, values in estimate.constants.items():
        if CONSTANTS[table_name(name)].reported:
            found[name] = values.squeeze().tolist()
            found[f"{name}_sigma"] = sigmas[estimate.columns[name]].squeeze().tolist()
    return found | (_pole_and_period(estimate) if estimate.state.w_G.any() else {})


def _pole_and_period(estimate: Estimate) -> dict[str, float]:
    """From the spin in I, R_IG w_G: its error along the pole is the rate's, across it the tilt."""
    state = estimate.state
    J = np.zeros((3, len(estimate.covariance)))
    J[:, BODY_ATTITUDE], J[:, SPIN] = -state.R_IG @ rotations.skew(state.w_G), state.R_IG
    covariance_I = J @ estimate.covariance @ J.T
    rate_rad_s = math.hypot(*state.w_G)
    pole_I = state.R_IG @ state.w_G / rate_rad_s
    x, y, z = pole_I
    along = float(pole_I @ covariance_I @ pole_I)
    across = (np.trace(covariance_I) - along) / 2
    period_s = 2 * math.pi / rate_rad_s
    return {
        "pole_ra_deg": math.degrees(math.atan2(y, x)) % 360,
        "pole_dec_deg": math.degrees(math.asin(np.clip(z, -1, 1))),
        "pole_sigma_deg": math.degrees(math.sqrt(abs(across)) / rate_rad_s),
        "period": period_s,
        "period_sigma": period_s * math.sqrt(abs(along)) / rate_rad_s,
    }
