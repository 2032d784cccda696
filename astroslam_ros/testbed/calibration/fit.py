"""The lens, mount and latency that best explain sightings of a lamp."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import least_squares

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.calibration.sightings import WINDOW_S, Sightings

FOCAL, K1, LATENCY = 0, 1, 2
ROTATION = slice(3, 6)
POSITION = slice(6, 9)

_MIN_SIGHTINGS = 50
_OUTLIER_PX = 3.0


@dataclass(frozen=True)
class Calibration:
    """A fit, with its formal errors."""

    camera: Camera
    R_PC: Array
    r_CP_P: Array
    latency_s: float
    """How late the images' stamps are on VICON's."""
    sigmas: Array
    """Of the focal length, k1, the latency, the rotation and the position."""
    errors_px: Array
    """Of each sighting."""


def calibrate(sightings: Sightings) -> Calibration:
    """Fit, and refuse a fit that the lamp's path does not pin down.

    Pixels are square and the principal point is the image's centre. Through a long lens its
    true offset cannot be told from a rotation of the mount, which then stands in for it.
    """
    count = len(sightings.pixels)
    if count < _MIN_SIGHTINGS:
        raise InputError(
            f"{count} images show a single spot while VICON has the lamp, and {_MIN_SIGHTINGS} "
            "are needed: darken the room or shorten the exposure"
        )
    low, high = np.percentile(sightings.pixels, [5, 95], axis=0)
    if np.any(high - low < np.array(sightings.image_size) / 3):
        raise InputError("the lamp keeps to a small part of the image: sweep it over the whole")
    start = _first_guess(sightings)
    solution = least_squares(
        _residuals_px, start, args=(sightings,), x_scale="jac", loss="cauchy", f_scale=_OUTLIER_PX
    )
    values = solution.x
    errors_px = np.linalg.norm(solution.fun.reshape(-1, 2), axis=1)
    sigma_px = np.median(errors_px) / np.sqrt(2 * np.log(2))  # The median of a Rayleigh.
    calibration = Calibration(
        _camera(sightings.image_size, values[FOCAL], values[K1]),
        rotations.exp(values[ROTATION]),
        values[POSITION],
        values[LATENCY],
        sigma_px * _unit_sigmas(solution.jac),
        errors_px,
    )
    _refuse_if_unsure(calibration)
    return calibration


def _camera(size: tuple[int, int], focal_px: float, k1: float) -> Camera:
    (width, height), focal_px = size, float(focal_px)
    distortion = (float(k1), 0.0, 0.0, 0.0, 0.0)
    return Camera(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, distortion)


def _residuals_px(values: Array, sightings: Sightings) -> Array:
    camera = _camera(sightings.image_size, values[FOCAL], values[K1])
    lamp_P = sightings.lamp_P(-values[LATENCY])
    lamp_C = (lamp_P - values[POSITION]) @ rotations.exp(values[ROTATION])
    residuals_px: Array = (camera.project(lamp_C) - sightings.pixels).ravel()
    return residuals_px


def _first_guess(sightings: Sightings) -> Array:
    """The best of the mounts that PnP gives for lenses from 90 degrees to under 2."""
    guesses = []
    for focal_px in sightings.image_size[0] * np.geomspace(0.5, 32, 13):
        K = _camera(sightings.image_size, focal_px, 0).K
        found, turn, shift = cv2.solvePnP(
            sightings.lamp_P(0), sightings.pixels, K, np.zeros(5), flags=cv2.SOLVEPNP_EPNP
        )
        if found and np.isfinite([turn, shift]).all():
            r_CP_P = -rotations.exp(-turn.ravel()) @ shift.ravel()
            guesses.append(np.concatenate([[focal_px, 0, 0], -turn.ravel(), r_CP_P]))
    if not guesses:
        raise InputError("no mount explains the sightings: is it the lamp that VICON tracks?")
    return min(guesses, key=lambda guess: float(np.median(np.abs(_residuals_px(guess, sightings)))))


def _unit_sigmas(jacobian: Array) -> Array:
    scales = np.linalg.norm(jacobian, axis=0) + 1e-30
    _, singular, Vt = np.linalg.svd(jacobian / scales, full_matrices=False)
    sigmas: Array = np.linalg.norm(Vt.T / (singular + 1e-30), axis=1) / scales
    return sigmas


def _refuse_if_unsure(calibration: Calibration) -> None:
    error_px = np.median(calibration.errors_px)
    if not error_px < _OUTLIER_PX:
        raise InputError(
            f"the fit is {error_px:.1f} pixels off: is the lamp at its VICON object's origin, and "
            "are both hosts' clocks in step?"
        )
    if not calibration.sigmas[FOCAL] < 0.005 * calibration.camera.fx:
        raise InputError("the focal length is not pinned down: sweep the lamp both near and far")
    if not abs(calibration.latency_s) + calibration.sigmas[LATENCY] < WINDOW_S:
        raise InputError(
            f"the latency ({calibration.latency_s:.3f} s) is not within {WINDOW_S} s: keep the "
            "lamp moving, and bring both hosts' clocks into step"
        )
