"""Where the camera and the Sun stood for each image of a stored result."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, RotationSpline

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.io.calibrated import calibrated_camera, calibrated_mission
from astroslam_ros.io.formats.summary import Summary


@dataclass(frozen=True)
class Viewpoint:
    """The geometry of one image."""

    time_s: float
    """The image's stamp."""
    pose: CameraPose
    """At the exposure."""
    sun_G: Array | None
    """(3,): the unit vector toward the Sun, if the mission gives it."""


def calibrated_setup(summary: Summary, folder: Path) -> tuple[Mission, Camera]:
    """The mission and the camera of the result in a folder, with all that it learned of them."""
    path, learned = folder / "summary.json", summary.model_extra or {}
    if summary.mission is None or summary.camera is None:
        cause = "the result does not hold its mission and camera, as when a run is killed"
        raise InputError(f"{cause}: run its input again", path)
    try:
        told = TypeAdapter(Camera).validate_python(summary.camera)
        mission = calibrated_mission(learned, Mission.model_validate(summary.mission), told)
        return mission, calibrated_camera(learned, told)
    except (TypeError, ValueError):
        raise InputError("its mission or camera is damaged: run the input again", path) from None


def viewpoints(
    result: Result,
    mission: Mission,
    poses: Trajectory | None = None,
    measured_R_IS: RotationSpline | None = None,
) -> list[Viewpoint]:
    """One for each smoothed pose of a result, or for each of other ``poses``, such as the truth.

    The attitude that the run measured matters only if the camera's clock is off.
    """
    poses, mount = poses or result.final, mission.spacecraft.camera_mount
    R_CS = mount.image_axes_S.T
    late_s = mission.spacecraft.camera.clock_offset
    turned = _turned_back(poses, late_s, measured_R_IS) if late_s and measured_R_IS else None
    R_SG, r_GS_S = turned or _interpolated(poses, late_s)
    suns_G = _suns_G(result.final, mission, poses.times_s)
    return [
        Viewpoint(float(time_s), CameraPose(R_CS @ R, R_CS @ (r - mount.r_CS_S)), sun_G)
        for time_s, R, r, sun_G in zip(poses.times_s, R_SG, r_GS_S, suns_G, strict=True)
    ]


def _turned_back(
    poses: Trajectory, late_s: float, measured_R_IS: RotationSpline
) -> tuple[Array, Array] | None:
    """As ``_interpolated``, but as the estimator does it. None for poses with no rates.

    The estimator reaches an exposure from the image's stamp by the turn between the measured
    attitudes, noise included. Its attitude at the stamp is thus the one that makes this exact:

        R_GS(t - late) = Exp(late w_G) R_GS(t) measured(t)^T measured(t - late)
    """
    if poses.v_G is None or poses.w_G is None:
        return None
    spun = Rotation.from_rotvec(late_s * poses.w_G)
    turn = measured_R_IS(poses.times_s).inv() * measured_R_IS(poses.times_s - late_s)
    R_SG = (spun * Rotation.from_quat(poses.q_GS) * turn).inv()
    return R_SG.as_matrix(), -(R_SG * spun).apply(poses.r_SG_G - late_s * poses.v_G)


def _interpolated(poses: Trajectory, clock_offset_s: float) -> tuple[Array, Array]:
    """R_SG (N, 3, 3) and the body's position in S (N, 3), a clock offset before each stamp.

    The position is interpolated in S, where a body that the camera follows hardly moves.
    """
    R_SG = Rotation.from_quat(poses.q_GS).inv()
    r_GS_S = -R_SG.apply(poses.r_SG_G)
    known_s, rows = np.unique(poses.times_s - poses.times_s[0], return_index=True)
    if not clock_offset_s or len(rows) == 1:
        return R_SG.as_matrix(), r_GS_S
    exposed_s = poses.times_s - poses.times_s[0] - clock_offset_s
    turned = RotationSpline(known_s, R_SG[rows])(exposed_s)
    return turned.as_matrix(), CubicSpline(known_s, r_GS_S[rows])(exposed_s)


def _suns_G(final: Trajectory, mission: Mission, times_s: Array) -> list[Array | None]:
    """The Sun is fixed in I. G starts where the mission puts it, and turns with the smoothed spin:

    sun_G(t + dt) = Exp(-w_G dt) sun_G(t)
    """
    sun_I, start_s = mission.body.sun_I, mission.initial_state.time
    if sun_I is None or final.w_G is None or not np.isfinite(final.w_G).all():
        return [None] * len(times_s)
    sun_G = mission.initial_R_IG.T @ sun_I
    now_s, suns_G = final.times_s[0] if start_s is None else start_s, list[Array | None]()
    for time_s in times_s - mission.spacecraft.camera.clock_offset:
        w_G = np.array([np.interp((now_s + time_s) / 2, final.times_s, w) for w in final.w_G.T])
        sun_G, now_s = rotations.exp(-w_G * (time_s - now_s)) @ sun_G, time_s
        suns_G.append(sun_G)
    return suns_G
