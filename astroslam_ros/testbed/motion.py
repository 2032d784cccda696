"""Rigid motion in the arena, and its planar part: x, y and yaw."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array


@dataclass(frozen=True)
class Motion:
    """The pose of a frame B in the arena, and its rates."""

    time_s: float
    r_I: Array
    R_IB: Array
    v_I: Array
    w_B: Array
    settled: bool = True
    """False while a filter has too few noisy poses to vouch for it. Never steer by such a state."""

    def at(self, time_s: float) -> Motion:
        """The motion a moment earlier or later, at the same rates."""
        dt = time_s - self.time_s
        R_IB = self.R_IB @ rotations.exp(self.w_B * dt)
        return Motion(time_s, self.r_I + self.v_I * dt, R_IB, self.v_I, self.w_B)

    def mounted(self, R_BC: Array, r_CB_B: Array) -> Motion:
        """The motion of a frame C that is fixed to this one."""
        r_I = self.r_I + self.R_IB @ r_CB_B
        v_I = self.v_I + self.R_IB @ rotations.skew(self.w_B) @ r_CB_B
        return Motion(self.time_s, r_I, self.R_IB @ R_BC, v_I, R_BC.T @ self.w_B)

    def seen_from(self, other: Motion) -> Motion:
        """This motion, with another frame in the place of the arena."""
        R_OI = other.R_IB.T
        R_OB, r_O = R_OI @ self.R_IB, R_OI @ (self.r_I - other.r_I)
        v_O = R_OI @ (self.v_I - other.v_I) - rotations.skew(other.w_B) @ r_O
        return Motion(self.time_s, r_O, R_OB, v_O, self.w_B - R_OB.T @ other.w_B)

    def planar(self) -> Array:
        """2 x 3: x, y and yaw, then their rates."""
        pose = (self.r_I[0], self.r_I[1], yaw_of(self.R_IB))
        return np.array([pose, (self.v_I[0], self.v_I[1], self.R_IB[2] @ self.w_B)])


def yaw_of(R_IB: Array) -> float:
    """The heading of a frame's x axis."""
    return math.atan2(R_IB[1, 0], R_IB[0, 0])


def about_z(yaw_rad: float) -> Array:
    """The rotation about the vertical."""
    c, s = math.cos(yaw_rad), math.sin(yaw_rad)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def wrapped(angle_rad: float) -> float:
    """The same angle, within half a turn of zero."""
    return math.remainder(angle_rad, math.tau)
