"""The graph's variables, and their relation to a ``State``.

A keyframe is three variables: T_SG, which is all that images see; R_IS; and the spin and the
velocity. Lengths are in body radii and times in radians of motion, which keeps the linear
system solvable from a 15 cm model to Vesta.
"""

from __future__ import annotations

import gtsam
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import (
    ATTITUDE,
    BODY_ATTITUDE,
    PARAMETER_SIZE,
    POSITION,
    SPIN,
    STATE_SIZE,
    VELOCITY,
    State,
)
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.dynamics.model import Dynamics

PARAMETERS = gtsam.symbol("p", 0)
"""The constants of the dynamics, as departures from their priors in sigmas."""
DRIFT = gtsam.symbol("d", 0)
"""The error all tracks share, in sigmas."""
DRIFT_SIZE = 7
BLOCKS = (slice(0, 6), slice(6, 9), slice(9, 15))
"""The columns of a keyframe's three variables."""


def pose_key(keyframe: int) -> int:
    """The key of T_SG. The views of a saved map have numbers below zero."""
    return int(gtsam.symbol("x", keyframe) if keyframe >= 0 else gtsam.symbol("m", -keyframe))


def state_keys(keyframe: int) -> list[int]:
    """The keys of T_SG, R_IS and (w_G, v_I)."""
    return [gtsam.symbol(letter, keyframe) for letter in "xav"]


class Chart:
    """Converts between SI quantities and the graph's values."""

    def __init__(self, dynamics: Dynamics) -> None:
        mission, prior = dynamics.mission, dynamics.prior(0.0)
        self.length_m = mission.body.radius
        self.time_s = dynamics.time_scale_s
        self.parameter_sigmas = np.sqrt(np.diag(prior.covariance)[STATE_SIZE:])
        self._parameter_means = prior.parameters
        self._center_of_mass_G = prior.state.center_of_mass_G
        self._rate_units = np.repeat([1.0, self.length_m], 3) / self.time_s
        mount = mission.spacecraft.camera_mount
        self.T_SC = np.eye(4)
        self.T_SC[:3, :3], self.T_SC[:3, 3] = mount.R_SC, mount.r_CS_S / self.length_m
        self.T_CS = np.linalg.inv(self.T_SC)

    def insert(self, values: gtsam.Values, keyframe: int, state: State) -> None:
        """Add a keyframe's variables to some values."""
        pose, attitude, rates = state_keys(keyframe)
        R_SG = state.R_GS.T
        values.insert(pose, gtsam.Pose3(_rot3(R_SG), -R_SG @ state.r_SG_G / self.length_m))
        values.insert(attitude, _rot3(state.R_IS))
        values.insert(rates, np.concatenate([state.w_G, state.v_I]) / self._rate_units)

    def state(self, values: gtsam.Values, keyframe: int, time_s: float) -> State:
        """A keyframe's state."""
        pose, attitude, rates = state_keys(keyframe)
        T_SG, R_IS = values.atPose3(pose).matrix(), values.atRot3(attitude).matrix()
        w_G, v_I = (values.atVector(rates) * self._rate_units).reshape(2, 3)
        R_SG, c_G = T_SG[:3, :3], self._center_of_mass_G
        r_I = -R_IS @ (T_SG[:3, 3] * self.length_m + R_SG @ c_G)
        return State(time_s, R_IS @ R_SG, w_G, r_I, v_I, R_IS, c_G)

    def parameters(self, values: gtsam.Values) -> Array:
        """The constants of the dynamics."""
        found: Array = self._parameter_means + self.parameter_sigmas * values.atVector(PARAMETERS)
        return found

    def jacobian(self, state: State) -> Array:
        """22 x 22: the error state and the parameters by the tangents of their variables."""
        J = np.zeros((STATE_SIZE + PARAMETER_SIZE,) * 2)
        J[BODY_ATTITUDE, 0:3] = J[ATTITUDE, 6:9] = np.eye(3)
        J[BODY_ATTITUDE, 6:9] = state.R_GS
        J[POSITION, 0:3] = state.R_IG @ rotations.skew(self._center_of_mass_G)
        J[POSITION, 3:6] = -self.length_m * state.R_IG
        J[POSITION, 6:9] = -rotations.skew(state.r_I) @ state.R_IS
        J[SPIN, 9:12] = np.diag(self._rate_units[:3])
        J[VELOCITY, 12:15] = np.diag(self._rate_units[3:])
        J[STATE_SIZE:, STATE_SIZE:] = np.diag(self.parameter_sigmas)
        return J

    def camera_pose(self, T_SG: gtsam.Pose3) -> CameraPose:
        """The camera's pose, in metres."""
        T_CG = self.T_CS @ T_SG.matrix()
        return CameraPose(T_CG[:3, :3], T_CG[:3, 3] * self.length_m)

    def pose_value(self, pose: CameraPose) -> gtsam.Pose3:
        """The inverse of ``camera_pose``."""
        T_CG = gtsam.Pose3(_rot3(pose.R_CG), pose.r_GC_C / self.length_m)
        return gtsam.Pose3(self.T_SC).compose(T_CG)


def _rot3(R: Array) -> gtsam.Rot3:
    """Through a quaternion, so that rounding never builds up from keyframe to keyframe."""
    return gtsam.Rot3(rotations.from_quaternion(rotations.to_quaternion(R)))
