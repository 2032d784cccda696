"""The gyro. ``dynamics.gyro`` integrates its samples into the turn that RelDyn uses."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from astroslam_ros.core.measurements import Gyro
from astroslam_ros.sensors.sensor import NOT_PROVIDED, Message, Sensor, read_axes, write_axes

MAX_RATE_RAD_S = 1000.0
"""Beyond any gyro's range. One corrupt reading would swamp the running totals of all later ones."""
_WITHHELD = "angular_velocity_covariance starts with -1"


def _problem(sample: Gyro) -> str:
    if not np.isfinite(sample.w_S).all():
        return f"the rate is missing or not finite, as it is from an Imu whose {_WITHHELD}"
    return "the rate is beyond any gyro's range" if math.hypot(*sample.w_S) > MAX_RATE_RAD_S else ""


def _withheld(imu: Any) -> str:
    if imu.angular_velocity_covariance[0] != NOT_PROVIDED:
        return ""
    return f"{_WITHHELD}, which means that there is no rate (an unknown covariance is all zeros)"


def _read(imu: Any) -> list[float]:
    return [math.nan] * 3 if _withheld(imu) else read_axes(imu.angular_velocity)


def _write(sample: Gyro) -> dict[str, Any]:
    return write_axes("angular_velocity", sample.w_S) | {
        f"{quantity}_covariance": np.diag([NOT_PROVIDED, 0.0, 0.0]).ravel()
        for quantity in ("orientation", "linear_acceleration")
    }


SENSOR = Sensor(
    name="gyro",
    kind=Gyro,
    columns=("wx", "wy", "wz"),
    sample=Gyro,
    topic="gyro/data",
    frame="spacecraft",
    messages=(Message("sensor_msgs/msg/Imu", _read, _write, _withheld),),
    problem=_problem,
)
