"""Attitude and rate in the navigator's frame, from sensors mounted elsewhere on the platform.

P is the platform, as VICON tracks it, and X a sensor on it. In the lab the navigator's frame S
is the camera's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

_UNIT_TOLERANCE = 1e-2


class MountedSensor:
    """Turns what a sensor reads in its own axes into S. A corrupt reading gives ``None``."""

    def __init__(self, R_PX: Array, R_PS: Array) -> None:
        self._R_SX = R_PS.T @ R_PX

    def attitude(self, q_IX: Sequence[float]) -> Array | None:
        """R_IS, from the sensor's attitude as x, y, z, w."""
        if not math.isclose(math.hypot(*q_IX), 1, abs_tol=_UNIT_TOLERANCE):
            return None
        R_IS: Array = rotations.from_quaternion(q_IX) @ self._R_SX.T
        return R_IS

    def rate(self, w_X: Sequence[float]) -> Array | None:
        """The angular velocity in S."""
        return self._R_SX @ np.array(w_X) if all(map(math.isfinite, w_X)) else None

    def covariance(self, covariance_X: Array) -> Array:
        """The covariance (3 x 3) of a rate, in S."""
        covariance_S: Array = self._R_SX @ covariance_X @ self._R_SX.T
        return covariance_S


class StarTrackerEmulator:
    """Thins a stream of true attitudes to a star tracker's rate, and adds white noise.

    The noise depends only on the seed and the stamp, so neither a lost message nor a restart
    changes the other samples.
    """

    def __init__(self, noise_rad: float, rate_hz: float, seed: int) -> None:
        self._noise_rad = noise_rad
        self._period_ns = round(1e9 / rate_hz) if rate_hz else 1
        self._seed = seed
        self._slot: int | None = None

    def measure(self, stamp_ns: int, R_IS: Array) -> Array | None:
        """A noisy R_IS for the first attitude of each period, and ``None`` for the rest."""
        slot = stamp_ns // self._period_ns
        if slot == self._slot:
            return None
        self._slot = slot
        noise_S = np.random.default_rng([self._seed, abs(slot)]).normal(0, self._noise_rad, 3)
        measured: Array = R_IS @ rotations.exp(noise_S)
        return measured
