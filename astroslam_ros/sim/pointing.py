"""The spacecraft's true attitude: the camera on the body, with jitter and slews away."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.sim.orbit import Orbit
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.surroundings import image_down_I
from astroslam_ros.sim.terrain import smoothstep

JITTER_WAVES = 4
JITTER_PERIODS = (200, 800)
"""In star-tracker intervals: slow enough for its samples to be interpolated."""


class Steering:
    """Centre pointing, with the image's y axis along the first orbit normal."""

    def __init__(self, scenario: Scenario, orbit: Orbit) -> None:
        self._scenario, self._orbit = scenario, orbit
        self._down_I = image_down_I(scenario.mission)
        rng = np.random.default_rng([scenario.seed, 4])
        periods_s = rng.uniform(*JITTER_PERIODS, (3, JITTER_WAVES)) / scenario.instruments.rate_hz
        self._jitter_rad_s = 2 * math.pi / periods_s
        self._jitter_phase_rad = rng.uniform(0, 2 * math.pi, (3, JITTER_WAVES))

    def R_IS(self, times_s: Array) -> Rotation:
        """The attitudes at N times."""
        mount = self._scenario.mission.spacecraft.camera_mount
        r_I = self._orbit.at(times_s).r_I
        z_I = -rotations.unit(r_I)
        x_I = rotations.unit(np.cross(self._down_I, z_I))
        aimed = Rotation.from_matrix(np.stack([x_I, np.cross(z_I, x_I), z_I], axis=2))
        parallax = _mount_parallax(mount.R_SC.T @ mount.r_CS_S, np.linalg.norm(r_I, axis=1))
        R_IC = aimed * parallax * Rotation.from_rotvec(self._departure_rad(times_s))
        return R_IC * Rotation.from_matrix(mount.R_SC.T)

    def w_S(self, times_s: Array) -> Array:
        """The angular rates at N times."""
        half_s = 0.01 / self._scenario.instruments.rate_hz
        turn = self.R_IS(times_s - half_s).inv() * self.R_IS(times_s + half_s)
        w_S: Array = turn.as_rotvec() / (2 * half_s)
        return w_S

    def _departure_rad(self, times_s: Array) -> Array:
        pointing = self._scenario.pointing
        since_initial_s = times_s[:, None, None] + self._scenario.start_s
        waves = np.sin(self._jitter_rad_s * since_initial_s + self._jitter_phase_rad)
        departure: Array = pointing.jitter_rad * math.sqrt(2 / JITTER_WAVES) * waves.sum(axis=2)
        for away in pointing.away:
            slew_s = away.slew_s or 2 / self._scenario.rate_hz
            out = smoothstep((times_s - away.start_s) / slew_s)
            back = smoothstep((away.end_s - times_s) / slew_s)
            departure[:, 1] += math.radians(away.angle_deg) * out * back
        return departure


def _mount_parallax(r_CS_C: Array, ranges_m: Array) -> Rotation:
    """The turn that brings the body onto the axis of a camera that sits off the origin of S."""
    x, y, _ = r_CS_C
    offset_m = math.hypot(x, y)
    axis = np.array([y, -x, 0.0]) / (offset_m or 1.0)
    return Rotation.from_rotvec(np.outer(np.arcsin(np.minimum(offset_m / ranges_m, 1.0)), axis))
