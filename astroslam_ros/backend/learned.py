"""What a run has learned of the body and the sensors, as the keys of summary.json."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import (
    MOUNT_BLOCKS,
    corrected_camera,
    corrected_mount,
    mount_turn,
)
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.constants import CONSTANTS, table_name
from astroslam_ros.core.estimates import BODY_ATTITUDE, SPIN, Estimate
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS, field_prior, rows_of_degree
from astroslam_ros.core.mission import Mission, Mount


def learned(estimate: Estimate, mission: Mission, camera: Camera) -> dict[str, Any]:
    """Each constant with its sigma, which is zero for one that was held fixed."""
    sigmas = np.sqrt(np.abs(estimate.joint_covariance.diagonal()))
    found = {"spin": estimate.state.w_G.tolist(), "spin_sigma": sigmas[SPIN].tolist()}
    for name, values in estimate.constants.items():
        if CONSTANTS[table_name(name)].reported:
            found[name] = values.squeeze().tolist()
            found[f"{name}_sigma"] = sigmas[estimate.columns[name]].squeeze().tolist()
    found.setdefault("center_of_mass", list(mission.body.center_of_mass))
    found.setdefault("center_of_mass_sigma", [0.0, 0.0, 0.0])
    found |= _gravity(estimate, sigmas, mission)
    found |= _calibration(estimate, sigmas, mission.spacecraft.camera_mount, camera)
    return found | (pole_and_period(estimate) if estimate.state.w_G.any() else {})


def _gravity(estimate: Estimate, sigmas: Array, mission: Mission) -> dict[str, Any]:
    """The estimated degrees of the field, as the mission's ``body.gravity`` takes them."""
    rows = [
        list(row)
        for name, n in GRAVITY_BLOCKS.items()
        if name in estimate.further
        for row in rows_of_degree(n, estimate.further[name], sigmas[estimate.columns[name]])
    ]
    radius_m = field_prior(mission.body).radius_m
    return {"gravity": {"reference_radius": radius_m, "coefficients": rows}} if rows else {}


def _calibration(estimate: Estimate, sigmas: Array, mount: Mount, camera: Camera) -> dict[str, Any]:
    """Those parts of the camera's set-up that were estimated, in the units of their files."""
    held, columns = estimate.further, estimate.columns
    mount, lens = corrected_mount(mount, held), corrected_camera(camera, held)
    zoom, found = lens.fx / camera.fx, dict[str, Any]()

    def sigma(name: str, scale: float = 1.0) -> Any:
        return (scale * sigmas[columns[name]]).squeeze().tolist() if name in held else 0.0

    if held.keys() & MOUNT_BLOCKS:
        # The turn is about the told camera's axes, and a flip's roll has turned those since.
        roll_rad, _ = held.get("image_flip", (0.0, 0.0))
        turn_sigmas = mount_turn({name: sigmas[columns[name]] for name in held})
        variances = rotations.exp([0.0, 0.0, roll_rad]) ** 2 @ turn_sigmas**2
        found["camera_mount"] = mount.model_dump(mode="json") | {
            "rotation_sigma": np.sqrt(variances).tolist(),
            "translation_sigma": sigma("mount_shift"),
        }
    if "focal_error" in held:
        found["focal_length"] = [lens.fx, lens.fy]
        found["focal_length_sigma"] = sigma("focal_error", zoom * lens.focal_px)
    if "principal_point_error" in held:
        found["principal_point"] = [lens.cx, lens.cy]
        found["principal_point_sigma"] = sigma("principal_point_error", zoom)
    if "distortion_error" in held:
        found["distortion"] = list(lens.distortion)
        found["distortion_sigma"] = sigma("distortion_error")
    if "clock_offset" in held:
        found["clock_offset"] = held["clock_offset"].item()
        found["clock_offset_sigma"] = sigma("clock_offset")
    return found


def pole_and_period(estimate: Estimate) -> dict[str, float]:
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
