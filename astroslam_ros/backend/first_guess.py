"""Where a new keyframe starts: PnP on the landmarks in view, or the motion model."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.backend.prediction import Prediction
from astroslam_ros.backend.smoother import Smoother
from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, SPIN
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Event, Tracks
from astroslam_ros.core.pose import TRIM_MEDIANS, CameraPose, solve_pnp, solve_shift
from astroslam_ros.core.settings import BackendSettings

PNP_MISS_PX = 3.0
"""A pose that leaves half the landmarks farther off than this is a false minimum."""
TURN_GATE_SIGMAS = 6.0
TURN_GATE_RAD = math.radians(1.5)
"""Allowed beyond those sigmas between the turn an image shows and the predicted one. On a small
body it is more: the turn that moves the ground by PNP_MISS_PX."""
AS_GOOD = 1.5
"""The predicted turn is kept unless the landmarks then miss by this many times as much."""
MAX_REFUSALS = 2
"""After this many in a row, it is the prediction that is wrong."""


class FirstGuess:
    """Also refuses an image that shows the body at another time than its stamp's."""

    def __init__(self, camera: Camera, settings: BackendSettings, events: EventQueue) -> None:
        self._camera = camera
        self._has_dynamics = settings.dynamics
        self._events = events
        self._refusals = 0

    def pose(self, tracks: Tracks, smoother: Smoother, prediction: Prediction) -> CameraPose | None:
        """The pose at which to gate and linearise an image's sightings. None to leave them out."""
        base, predicted, inputs = prediction.base, prediction.estimate, prediction.inputs
        known, expected = smoother.mapper.in_view, smoother.graph.camera_pose(smoother.graph.newest)
        _, seen, rows = np.intersect1d(tracks.ids, known.ids, return_indices=True)
        points_G, rays_C = known.points_G[rows], smoother.rays(tracks.pixels[seen])
        solved = solve_pnp(points_G, rays_C, expected)
        if solved is None:
            return expected
        pose, misses_rad = solved
        if np.median(misses_rad) * self._camera.focal_px > PNP_MISS_PX:
            return expected

        span_s = predicted.state.time_s - base.state.time_s
        pointing_rad2 = min(
            inputs.turn.variance_rad2, predicted.covariance[ATTITUDE, ATTITUDE].trace()
        )
        sigma_rad = math.sqrt(base.covariance[SPIN, SPIN].trace() * span_s**2 + pointing_rad2)
        surprise_rad = rotations.angle_between(pose.R_CG, expected.R_CG)
        radius_px = self._camera.focal_px * smoother.graph.chart.length_m / pose.depth_m
        allowed_rad = max(TURN_GATE_RAD, PNP_MISS_PX / radius_px) + TURN_GATE_SIGMAS * sigma_rad
        is_odd = self._has_dynamics and surprise_rad > allowed_rad
        self._refusals = self._refusals + 1 if is_odd else 0
        if 0 < self._refusals <= MAX_REFUSALS:
            message = f"it shows the body {math.degrees(surprise_rad):.1f} degrees out of turn"
            self._events.add(Event(tracks.time_s, "frame_rejected", message))
            return None

        # One image of a small body shows its turn far worse than the dynamics predict it. A factor
        # linearised at that turn would seem to show where the body lies along its own axis.
        fits = misses_rad <= TRIM_MEDIANS * np.median(misses_rad)
        shifted, shifted_misses_rad = solve_shift(points_G[fits], rays_C[fits], expected.R_CG)
        is_as_good = np.median(shifted_misses_rad) <= AS_GOOD * np.median(misses_rad[fits])
        return shifted if is_as_good else pose
