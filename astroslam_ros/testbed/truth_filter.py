"""A Kalman filter for the pose and rates of a VICON object, with or without a gyro."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.config import Sensors
from astroslam_ros.testbed.liveness import Liveness
from astroslam_ros.testbed.motion import Motion

RESTART_GAP_S = 0.5
"""After this long without an accepted pose, or a step back this long, the filter starts afresh."""
SETTLING_POSES = 10
"""After a start, so many poses must agree with one another before the state is steered by."""
GATE_M, GATE_RAD = 0.02, 0.05
"""A pose this far from the prediction is a swapped marker, not a motion."""
GYRO_AGE_S = 0.05
GYRO_BIAS_RAD_S, GYRO_BIAS_WALK_RAD_S_RTS = 5e-3, 1e-6

_VALUE, _RATE_AND_BIAS = np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 1.0])


@dataclass(frozen=True)
class Agility:
    """The white accelerations that an object is expected to undergo."""

    linear_m_s2_rthz: float
    angular_rad_s2_rthz: float


PLATFORM = Agility(6e-4, 2e-3)
ARM = Agility(1e-4, 1e-3)


class _Axes:
    """A value, its rate and a rate sensor's bias, on three axes.

    The noise is alike on every axis, so they share one 3 x 3 covariance. That makes a step cheap
    enough for 100 Hz in Python.
    """

    def __init__(self, value: Array, sigma: float, acceleration_rthz: float) -> None:
        self.state = np.array([value, np.zeros(3), np.zeros(3)])
        self._P = np.diag([sigma, 0.1, GYRO_BIAS_RAD_S]) ** 2
        self._q = acceleration_rthz**2

    def predict(self, dt: float) -> None:
        q, walk = self._q * dt, GYRO_BIAS_WALK_RAD_S_RTS**2 * dt
        F = np.array([[1.0, dt, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
        Q = np.array([[q * dt * dt / 3, q * dt / 2, 0.0], [q * dt / 2, q, 0.0], [0.0, 0.0, walk]])
        self.state = F @ self.state
        self._P = F @ self._P @ F.T + Q

    def update(self, H: Array, measured: Array, sigma: float) -> None:
        PH = self._P @ H
        gain = (PH / (H @ PH + sigma**2))[:, None]
        self.state = self.state + gain * (measured - H @ self.state)
        self._P = self._P - gain * PH


class TruthFilter:
    """Gives a state for each accepted pose and none between, so that silence reads as stale."""

    def __init__(self, sensors: Sensors, agility: Agility = PLATFORM) -> None:
        self.motion: Motion | None = None
        self.rejected = 0
        self.is_frozen = False
        """Whether the latest pose was made up by the tracking system, not measured."""
        self._liveness = Liveness()
        self.poses = 0
        """How many were accepted since the filter last started afresh."""
        self._sensors = sensors
        self._agility = agility
        self._gyro: tuple[float, Array, float] | None = None
        self._gyro_time_s = -math.inf

    def add_gyro(self, time_s: float, w_B: Array) -> None:
        """Keep a rate for the next pose, which may come just before or after it."""
        interval_s, self._gyro_time_s = time_s - self._gyro_time_s, time_s
        if interval_s > 0 and np.isfinite(w_B).all():
            sigma = self._sensors.gyro_rad_s_rthz / math.sqrt(min(interval_s, GYRO_AGE_S))
            self._gyro = (time_s, w_B, sigma)

    def add_pose(self, time_s: float, r_I: Array, R_IB: Array) -> Motion | None:
        """The filtered motion, or None for a pose that is corrupt, frozen, late or a glitch."""
        last, is_finite = self.motion, math.isfinite(r_I.sum() + R_IB.sum())
        self.is_frozen = is_finite and self._liveness.is_made_up(r_I, R_IB)
        if self.is_frozen or not is_finite:
            motion = None
        elif last is None or abs(time_s - last.time_s) > RESTART_GAP_S:
            motion = self._start(time_s, r_I, R_IB)
        else:
            motion = self._correct(last, time_s, r_I, R_IB) if time_s > last.time_s else None
        if motion is None:
            self.rejected += 1
        else:
            self._liveness.accept(r_I, R_IB)
            self.motion = motion
        return motion

    def _start(self, time_s: float, r_I: Array, R_IB: Array) -> Motion:
        sensors, agility = self._sensors, self._agility
        self._position = _Axes(r_I, sensors.vicon_position_m, agility.linear_m_s2_rthz)
        self._turn = _Axes(np.zeros(3), sensors.vicon_attitude_rad, agility.angular_rad_s2_rthz)
        self.poses = 1
        return Motion(time_s, r_I, R_IB, np.zeros(3), np.zeros(3), settled=False)

    def _correct(self, last: Motion, time_s: float, r_I: Array, R_IB: Array) -> Motion | None:
        dt = time_s - last.time_s
        turn = rotations.log(last.R_IB.T @ R_IB)
        if (
            math.dist(r_I, last.r_I + last.v_I * dt) > GATE_M
            or math.dist(turn, last.w_B * dt) > GATE_RAD
        ):
            return None
        self._position.predict(dt)
        self._position.update(_VALUE, r_I, self._sensors.vicon_position_m)
        # The attitude's value is the turn since the last estimate, which keeps it small.
        self._turn.state[0] = 0.0
        self._turn.predict(dt)
        self._turn.update(_VALUE, turn, self._sensors.vicon_attitude_rad)
        self._use_gyro(time_s)
        (r_I, v_I, _), (turn, w_B, _) = self._position.state, self._turn.state.copy()
        self.poses += 1
        settled = self.poses >= SETTLING_POSES and self._liveness.has_noise
        return Motion(time_s, r_I, last.R_IB @ rotations.exp(turn), v_I, w_B, settled)

    def _use_gyro(self, time_s: float) -> None:
        if self._gyro is None:
            return
        (gyro_time_s, w_B, sigma), self._gyro = self._gyro, None
        agrees = math.dist(w_B, self._turn.state[1]) < 10 * GYRO_BIAS_RAD_S
        if agrees and abs(time_s - gyro_time_s) <= GYRO_AGE_S:
            self._turn.update(_RATE_AND_BIAS, w_B, sigma)
