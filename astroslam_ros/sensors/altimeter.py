"""A laser altimeter. Images show the body's shape but not its size, and a range gives the size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ATTITUDE, BODY_ATTITUDE, POSITION, STATE_SIZE
from astroslam_ros.core.measurements import Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.sensors.sensor import Message, Residual, Sensor, Unknowns

DEFAULT_SIGMA_SHARE = 1e-3
"""Of the range, where neither the sample nor the mission gives a sigma. Lidars do better."""
HIGHEST_GROUND_RADII = 3.0
"""No part of an elongated body lies farther out."""
SLIP_SHARE = 0.01
"""Kilometres are a thousand times too short, which this tells from a beam that hits the rig."""
INFRARED = 1
"""The nearer to a laser of the two radiation types that sensor_msgs/Range has."""


@dataclass(frozen=True)
class Range(Sample):
    """The distance along the beam, from its origin to the surface."""

    range_m: float
    sigma_m: float = 0.0
    """Zero or NaN if the device does not say."""


def residual(sample: Range, at: Unknowns) -> Residual:
    """e = distance + bias - range, in metres.

    The beam leaves o along the unit vector d. The ground is the plane through P with normal n:

        distance = n . (P - o) / (n . d)

    Let h = o + distance d be the spot that is hit, all in G. If P moves by dP, and the spot is
    carried by dh with the spacecraft, the distance changes by n . (dP - dh) / (n . d).
    """
    assert at.ground is not None
    state, normal_G = at.state, at.ground.normal_G
    origin_S, direction_S = at.mission.spacecraft.altimeter_beam_S
    by_ground = normal_G / (normal_G @ state.R_GS @ direction_S)
    distance_m = by_ground @ (at.ground.point_G - state.r_SG_G - state.R_GS @ origin_S)

    # h = R_IG^T (r_I + R_IS spot_S), from the centre of mass.
    spot_S = origin_S + distance_m * direction_S
    spot_by_state = np.zeros((3, STATE_SIZE))
    spot_by_state[:, BODY_ATTITUDE] = rotations.skew(state.R_IG.T @ state.r_I + state.R_GS @ spot_S)
    spot_by_state[:, POSITION] = state.R_IG.T
    spot_by_state[:, ATTITUDE] = -state.R_GS @ rotations.skew(spot_S)
    return Residual(
        value=distance_m + at.constants["altimeter_bias"] - sample.range_m,
        covariance=np.array([[_sigma_m(sample, at.mission) ** 2 + at.ground.variance_m2]]),
        by_state=-by_ground[None] @ spot_by_state,
        by_constants={"altimeter_bias": np.ones((1, 1))},
        by_ground=by_ground[None],
    )


def _sigma_m(sample: Range, mission: Mission) -> float:
    if sample.sigma_m > 0:
        return sample.sigma_m
    altimeter = mission.spacecraft.altimeter
    return (altimeter.sigma if altimeter else None) or DEFAULT_SIGMA_SHARE * sample.range_m


def _problem(sample: Range) -> str:
    if not 0 < sample.range_m < math.inf:
        return "there was no return"
    return "the sigma is negative" if sample.sigma_m < 0 else ""


def _slip(rows: Array, mission: Mission) -> tuple[str, str] | None:
    """Even the longest returns are far too short for the first position."""
    ranges_m, _ = rows.T
    ranges_m = ranges_m[(ranges_m > 0) & np.isfinite(ranges_m)]
    least_m = (
        math.hypot(*mission.initial_state.position) - HIGHEST_GROUND_RADII * mission.body.radius
    )
    if len(ranges_m) and ranges_m.max() < least_m * SLIP_SHARE:
        cause = f"no return is over {ranges_m.max():.4g} m, from {least_m:.4g} m or more above"
        return "range", f"{cause} the ground: are they in kilometres?"
    return None


def _read(message: Any) -> list[float]:
    """A range outside the device's limits is no return (REP 117). Older ROS has no variance."""
    has_limits = message.max_range > message.min_range
    is_return = not has_limits or message.min_range <= message.range <= message.max_range
    variance_m2 = getattr(message, "variance", 0.0)
    sigma_m = math.copysign(math.sqrt(abs(variance_m2)), variance_m2)
    return [message.range if is_return else math.nan, sigma_m]


def _write(sample: Range) -> dict[str, Any]:
    with np.errstate(over="ignore"):  # The fields are float32, to which a wild value is infinite.
        range_m, sigma_m = np.array([sample.range_m, sample.sigma_m], np.float32)
        variance_m2 = sigma_m * abs(sigma_m)
    return {
        "radiation_type": INFRARED,
        "max_range": math.inf,
        "range": float(range_m),
        "variance": float(variance_m2),
    }


SENSOR = Sensor(
    name="altimeter",
    kind=Range,
    columns=("range", "sigma"),
    sample=lambda time_s, row: Range(time_s, *row.tolist()),
    topic="altimeter",
    frame="altimeter",
    messages=(Message("sensor_msgs/msg/Range", _read, _write),),
    keyword="altimeter",
    problem=_problem,
    slip=_slip,
    residual=residual,
    unit="m",
    beam=lambda mission: mission.spacecraft.altimeter_beam_S,
    # A second echo, or a part of the rig in the beam, gives many wrong returns that agree.
    overrules=False,
)
