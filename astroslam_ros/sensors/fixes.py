"""Position fixes, as ground tracking gives them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import BODY_ATTITUDE, POSITION, STATE_SIZE
from astroslam_ros.core.measurements import Fix
from astroslam_ros.core.mission import Mission
from astroslam_ros.sensors.sensor import Message, Residual, Sensor, Unknowns, read_axes, write_axes


def residual(fix: Fix, at: Unknowns) -> Residual:
    """e = r_I - R_IG d - r_measured, in metres, with the same sigma on each axis.

    The centre of mass lies d from the mission's, which is zero unless it is estimated.
    """
    state, by_state = at.state, np.zeros((3, STATE_SIZE))
    d_G = at.constants["center_of_mass"] - state.center_of_mass_G
    by_state[:, POSITION], by_state[:, BODY_ATTITUDE] = np.eye(3), state.R_IG @ rotations.skew(d_G)
    miss_I, covariance = state.r_I - state.R_IG @ d_G - fix.r_I, fix.sigma_m**2 * np.eye(3)
    return Residual(miss_I, covariance, by_state, {"center_of_mass": -state.R_IG})


def _sample(time_s: float, row: Array) -> Fix:
    *r_I, sigma_m = row.tolist()
    return Fix(time_s, np.array(r_I), sigma_m)


def _read(message: Any) -> list[float]:
    """The largest of the position's three variances gives the sigma."""
    position_variances, _ = np.reshape(message.pose.covariance, (6, 6)).diagonal().reshape(2, 3)
    variance_m2 = position_variances.max()
    sigma_m = math.sqrt(variance_m2) if variance_m2 > 0 else math.nan
    return [*read_axes(message.pose.pose.position), sigma_m]


def _write(fix: Fix) -> dict[str, Any]:
    covariance = np.diag(np.repeat([fix.sigma_m * fix.sigma_m, 0.0], 3))
    return write_axes("pose.pose.position", fix.r_I) | {"pose.covariance": covariance.ravel()}


def _problem(fix: Fix) -> str:
    is_possible = np.isfinite(fix.r_I).all() and 0 < fix.sigma_m < math.inf
    return "" if is_possible else "a sample holds an impossible number"


def _slip(rows: Array, mission: Mission) -> tuple[str, str] | None:
    *r_I, _ = rows.T
    range_m = np.median(np.linalg.norm(r_I, axis=0))
    if range_m < mission.body.radius / 2:
        return "x, y, z", f"fixes at {range_m:.4g} m are inside the body: are they in kilometres?"
    return None


SENSOR = Sensor(
    name="fixes",
    kind=Fix,
    columns=("x", "y", "z", "sigma"),
    sample=_sample,
    topic="fixes",
    frame="inertial",
    messages=(Message("geometry_msgs/msg/PoseWithCovarianceStamped", _read, _write),),
    keyword="fix",
    problem=_problem,
    faults_pass=False,
    positive=("sigma",),
    slip=_slip,
    noun="fix",
    residual=residual,
    unit="m",
    continuous=True,
    advice="that fixes are in metres from the centre of mass, in I, and check initial_state",
)
