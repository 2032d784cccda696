"""The star tracker. ``dynamics.star_tracker`` averages its samples into one for each keyframe."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ATTITUDE, STATE_SIZE
from astroslam_ros.core.measurements import Attitude
from astroslam_ros.sensors.sensor import (
    NOT_PROVIDED,
    Message,
    Residual,
    Sensor,
    Unknowns,
    read_axes,
    write_axes,
)

LENGTH_TOLERANCE = 0.05
"""A quaternion printed with two digits passes, and one that is corrupt hardly ever does."""


class Pointing(NamedTuple):
    """An attitude at an instant, with its variance on each axis."""

    time_s: float
    R_IS: Array
    variance_rad2: float


def residual(pointing: Pointing, at: Unknowns) -> Residual:
    """e = Log(R_measured^T R_IS), in radians about the axes of S.

    Under a right perturbation R_IS Exp(d), e changes by Jr^-1(e) d.
    """
    error_rad = rotations.log(pointing.R_IS.T @ at.state.R_IS)
    by_state = np.zeros((3, STATE_SIZE))
    by_state[:, ATTITUDE] = rotations.inverse_right_jacobian(error_rad)
    return Residual(error_rad, pointing.variance_rad2 * np.eye(3), by_state)


def _problem(sample: Attitude) -> str:
    is_unit = abs(math.hypot(*sample.q_IS) - 1) < LENGTH_TOLERANCE
    return "" if is_unit else "the quaternion is not of length 1"


def _read_imu(imu: Any) -> list[float]:
    is_provided = imu.orientation_covariance[0] != NOT_PROVIDED
    return read_axes(imu.orientation, "xyzw") if is_provided else [math.nan] * 4


SENSOR = Sensor(
    name="attitude",
    kind=Attitude,
    columns=("qx", "qy", "qz", "qw"),
    sample=Attitude,
    topic="star_tracker/attitude",
    frame="inertial",
    messages=(
        Message(
            "geometry_msgs/msg/QuaternionStamped",
            read=lambda message: read_axes(message.quaternion, "xyzw"),
            write=lambda sample: write_axes("quaternion", sample.q_IS, "xyzw"),
        ),
        Message("sensor_msgs/msg/Imu", read=_read_imu),
    ),
    problem=_problem,
    residual=residual,
    unit="rad",
)
