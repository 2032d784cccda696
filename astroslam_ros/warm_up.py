"""Runs the estimator on a made-up ball, so that no real frame waits for Numba.

``python -m astroslam_ros.warm_up`` fills Numba's cache for the processes that come after.
"""

from __future__ import annotations

import importlib

import cv2
import numpy as np

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.measurements import Attitude, Frame, Gyro, Sample, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.predictor import Predictor

# The ball hangs still on the camera's axis, and turns about the image's vertical.
_CAMERA = Camera(width=256, height=256, fx=2000.0, fy=2000.0, cx=127.5, cy=127.5)
_MISSION = Mission.model_validate(
    {
        "body": {
            "gm": 1e-6,
            "radius": 1.0,
            "attitude": (0, 0, 0, 1),
            "spin": (0, 0.07, 0),
            "heliocentric_position": (0, 0, 1.5e11),  # so that the Sun's forces are compiled too
        },
        "initial_state": {
            "position": (0, 0, -20),
            "position_sigma": 0.01,
            "velocity": (0, 0, 0),
            "velocity_sigma": 0.001,
        },
    }
)


def warm_up_predictor() -> None:
    """The dynamics alone."""
    _estimates(2)


def warm_up_frontend(settings: Settings) -> None:
    """Detection and tracking."""
    from astroslam_ros.frontend.frontend import Frontend

    _load_scipy("interpolate", "ndimage", "optimize", "spatial")
    noise = np.random.default_rng(0).uniform(60, 255, (64, 64))
    ball = cv2.circle(np.zeros((256, 256)), (128, 128), 100, (1,), -1)
    image = (ball * cv2.resize(noise, (256, 256))).astype(np.uint8)
    unmasked = settings.frontend.model_copy(update={"mask": None})  # it fits another camera
    frontend = Frontend(_MISSION, _CAMERA, settings.model_copy(update={"frontend": unmasked}))
    for index in range(3):
        time_s = 0.1 * index
        for sample in _samples(time_s):
            frontend.add(sample)
        frontend.track(Frame(time_s, np.roll(image, -index, axis=1)), None)


def warm_up_backend(settings: Settings) -> None:
    """Triangulation and solving."""
    from astroslam_ros.backend.backend import Backend

    _load_scipy("optimize", "special")
    random = np.random.default_rng(0)
    points_G = random.uniform((-0.5, -0.5, -1.0), (0.5, 0.5, -0.7), (40, 3))
    backend = Backend(_MISSION, _CAMERA, settings)
    for estimate in _estimates(6):
        state = estimate.state
        for sample in _samples(state.time_s):
            backend.add(sample)
        pixels = _CAMERA.project((points_G - state.r_SG_G) @ state.R_GS)
        pixels += random.normal(0, 0.05, pixels.shape)
        keyframe = state.time_s != 4
        backend.update(Tracks(state.time_s, np.arange(len(pixels)), pixels, keyframe))


def _load_scipy(*parts: str) -> None:
    """The estimator lets SciPy load these at their first use, since many runs never need them."""
    for part in parts:
        importlib.import_module(f"scipy.{part}")


def _samples(time_s: float) -> list[Sample]:
    return [Gyro(time_s, np.zeros(3)), Attitude(time_s, np.array([0.0, 0.0, 0.0, 1.0]))]


def _estimates(count: int) -> list[Estimate]:
    predictor = Predictor(_MISSION)
    for second in range(count):
        for sample in _samples(second):
            predictor.add(sample)
    first = predictor.dynamics.prior(0.0)
    return [predictor.predict(first, float(second)) for second in range(count)]


if __name__ == "__main__":
    warm_up_frontend(Settings())
    warm_up_backend(Settings())
