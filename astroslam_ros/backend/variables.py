"""The graph's variables, and their relation to a ``State``.

A keyframe is three variables: T_SG, which is all that images see; R_IS; and the spin and the
velocity. Lengths are in body radii and times in radians of motion, which keeps the linear
system solvable from a 15 cm model to Vesta.

T_SG is a plain vector: a rotation from the keyframe's first guess, then a translation. Projection
factors are linearised away from iSAM2's own point. As a ``Pose3`` the two tangent spaces would
differ by a milliradian, which at a range of 50 radii is enough for images to invent a scale.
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
        self._T_SC = _matrix(mount.R_SC, mount.r_CS_S / self.length_m)
        self.T_CS = np.linalg.inv(self._T_SC)
        J = self._steady_jacobian = np.zeros((STATE_SIZE + PARAMETER_SIZE,) * 2)
        J[ATTITUDE, 6:9] = np.eye(3)
        J[np.r_[SPIN, VELOCITY], 9:15] = np.diag(self._rate_units)
        J[STATE_SIZE:, STATE_SIZE:] = np.diag(self.parameter_sigmas)
        self._origins_SG: dict[int, Array] = {}

    def insert(self, values: gtsam.Values, keyframe: int, state: State) -> None:
        """Add a keyframe's variables to some values."""
        _, attitude, rates = state_keys(keyframe)
        R_SG = state.R_GS.T
        self.insert_pose(values, keyframe, _matrix(R_SG, -R_SG @ state.r_SG_G / self.length_m))
        values.insert(attitude, gtsam.Rot3(_clean(state.R_IS)))
        values.insert(rates, np.concatenate([state.w_G, state.v_I]) / self._rate_units)

    def insert_pose(self, values: gtsam.Values, keyframe: int, T_SG: Array) -> None:
        """Add a pose (4 x 4, in radii), whose rotation becomes the origin of its vector."""
        self._origins_SG[keyframe] = _clean(T_SG[:3, :3])
        values.insert(pose_key(keyframe), self.pose_vector(keyframe, T_SG))

    def pose_vector(self, keyframe: int, T_SG: Array) -> Array:
        """The value of a pose variable."""
        turn = rotations.log(self._origins_SG[keyframe].T @ T_SG[:3, :3])
        return np.concatenate([turn, T_SG[:3, 3]])

    def pose(self, keyframe: int, vector: Array) -> Array:
        """The inverse of ``pose_vector``."""
        return _matrix(self._origins_SG[keyframe] @ rotations.exp(vector[:3]), vector[3:])

    def pose_tangent(self, keyframe: int, vector: Array) -> Array:
        """6 x 6: the right perturbation of T_SG, rotation first, by its vector."""
        J = np.zeros((6, 6))
        J[:3, :3], J[3:, 3:] = (
            rotations.right_jacobian(vector[:3]),
            self.pose(keyframe, vector)[:3, :3].T,
        )
        return J

    def state(self, values: gtsam.Values, keyframe: int, time_s: float) -> State:
        """A keyframe's state."""
        pose, attitude, rates = state_keys(keyframe)
        T_SG, R_IS = self.pose(keyframe, values.atVector(pose)), values.atRot3(attitude).matrix()
        w_G, v_I = (values.atVector(rates) * self._rate_units).reshape(2, 3)
        R_SG, c_G = T_SG[:3, :3], self._center_of_mass_G
        r_I = -R_IS @ (T_SG[:3, 3] * self.length_m + R_SG @ c_G)
        return State(time_s, R_IS @ R_SG, w_G, r_I, v_I, R_IS, c_G)

    def parameters(self, values: gtsam.Values) -> Array:
        """The constants of the dynamics."""
        found: Array = self._parameter_means + self.parameter_sigmas * values.atVector(PARAMETERS)
        return found

    def jacobian(self, values: gtsam.Values, keyframe: int, state: State) -> Array:
        """22 x 22: a keyframe's error state and the parameters, by their variables."""
        J = self._steady_jacobian.copy()
        by_turn = rotations.right_jacobian(values.atVector(pose_key(keyframe))[:3])
        J[BODY_ATTITUDE, 0:3], J[BODY_ATTITUDE, 6:9] = by_turn, state.R_GS
        J[POSITION, 0:3] = state.R_IG @ rotations.skew(self._center_of_mass_G) @ by_turn
        J[POSITION, 3:6] = -self.length_m * state.R_IS
        J[POSITION, 6:9] = -rotations.skew(state.r_I) @ state.R_IS
        return J

    def to_camera_pose(self, T_SG: Array) -> CameraPose:
        """The camera's pose, in metres."""
        T_CG = self.T_CS @ T_SG
        return CameraPose(T_CG[:3, :3], T_CG[:3, 3] * self.length_m)

    def from_camera_pose(self, pose: CameraPose) -> Array:
        """The inverse of ``to_camera_pose``."""
        T_SG: Array = self._T_SC @ _matrix(pose.R_CG, pose.r_GC_C / self.length_m)
        return T_SG


def _matrix(R: Array, translation: Array) -> Array:
    T = np.zeros((4, 4))
    T[:3, :3], T[:3, 3], T[3, 3] = R, translation, 1.0
    return T


def _clean(R: Array) -> Array:
    """Through a quaternion, so that rounding never builds up from keyframe to keyframe."""
    return rotations.from_quaternion(rotations.to_quaternion(R))
