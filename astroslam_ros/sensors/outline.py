"""The body's lit outline in an image. Where it is and how large it looks give a rough position.

The front end makes these samples, and no file holds them, so the table of sensors omits this one.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ATTITUDE, BODY_ATTITUDE, POSITION, STATE_SIZE
from astroslam_ros.core.measurements import Outline
from astroslam_ros.sensors.sensor import Residual, Sensor, Unknowns

CENTRE_SIGMA_RADII = 0.2
SIZE_SIGMA = 0.12
"""How far a body that is no sphere moves its lit centre, and changes its size, as it turns."""
PHASE_SIGMA = 0.5
"""The share of each correction for the phase that may be wrong, since relief casts shadows."""
USUAL_PHASE_RAD = math.radians(50)
"""Taken if the mission does not say where the Sun is."""
MIN_LIT_SHARE = 0.05
"""Keeps the range finite if something is lit where the Sun should leave a mere crescent."""


def residual(outline: Outline, at: Unknowns) -> Residual:
    """e = the body's centre from the camera, less where the outline puts it, in metres.

    The three rows lie along the line of sight, toward the Sun, and across both. At the phase angle
    a, a sphere of radius R has the share k = (1 + cos a) / 2 of its disc lit, and the centre of
    that part lies 4 R (1 - cos a) / (3 pi) toward the Sun. If it covers as much of the image as a
    disc of angular radius t does, then

        range = R / sin(atan(tan t / sqrt k))

    The constant ``outline_bias`` is the part of the error that no number of images averages out.
    """
    mission, state = at.mission, at.state
    radius_m, sun_I = mission.body.radius, mission.body.sun_I
    toward_S = rotations.unit(outline.centre_S)
    sun_S = np.zeros(3) if sun_I is None else state.R_IS.T @ sun_I
    cosine = math.cos(USUAL_PHASE_RAD) if sun_I is None else float(-toward_S @ sun_S)
    lit_share = max((1 + cosine) / 2, MIN_LIT_SHARE)
    offset_m = 4 * radius_m * (1 - cosine) / (3 * math.pi)
    range_m = radius_m * math.hypot(1.0, math.hypot(*outline.centre_S) * math.sqrt(lit_share))
    measured_m = np.array([range_m, 0.0 if sun_I is None else -offset_m, 0.0])

    # The body lies about the origin of G, which need not be its centre of mass.
    centre_S = -state.R_GS.T @ state.r_SG_G
    axes = _axes(toward_S, sun_S)
    by_state = np.zeros((3, STATE_SIZE))
    by_state[:, BODY_ATTITUDE] = state.R_GS.T @ rotations.skew(state.center_of_mass_G)
    by_state[:, POSITION] = -state.R_IS.T
    by_state[:, ATTITUDE] = rotations.skew(centre_S)

    lateral_m = math.hypot(CENTRE_SIGMA_RADII * radius_m, PHASE_SIGMA * offset_m)
    size_sigma = math.hypot(SIZE_SIGMA, PHASE_SIGMA * math.log(lit_share) / 2)
    by_bias = np.diag([range_m, radius_m, radius_m])
    predicted_m = axes @ (centre_S - mission.spacecraft.camera_mount.r_CS_S)
    return Residual(
        value=predicted_m + by_bias @ at.constants["outline_bias"] - measured_m,
        covariance=np.diag([size_sigma * range_m, lateral_m, lateral_m]) ** 2,
        by_state=axes @ by_state,
        by_constants={"outline_bias": by_bias},
    )


def _axes(toward_S: Array, sun_S: Array) -> Array:
    """3 x 3: the residual's directions in S, as rows. With no Sun to one side, S's x or y does."""
    sides = (np.cross(toward_S, each) for each in (sun_S, *np.eye(3)))
    across_S = rotations.unit(next(side for side in sides if math.hypot(*side) > MIN_LIT_SHARE))
    return np.array([toward_S, np.cross(across_S, toward_S), across_S])


SENSOR = Sensor(
    name="outline",
    kind=Outline,
    columns=("x", "y", "z"),
    sample=Outline,
    topic="astroslam/keyframe",
    frame="spacecraft",
    messages=(),
    residual=residual,
    unit="m",
    continuous=True,
    lasts_rad=1.0,
    advice="initial_state, body.radius, the attitudes and the camera's mount",
)
