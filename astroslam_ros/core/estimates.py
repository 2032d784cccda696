"""What the estimator knows at one instant."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Event

# The error state. Rotations are perturbed on the right: R exp(d).
BODY_ATTITUDE = slice(0, 3)
SPIN = slice(3, 6)
POSITION = slice(6, 9)
VELOCITY = slice(9, 12)
ATTITUDE = slice(12, 15)
STATE_SIZE = 15

# The constants of the dynamics, as one vector.
GM = 0
SRP = 1
INERTIA_RATIOS = slice(2, 4)
GYRO_BIAS = slice(4, 7)
PARAMETER_SIZE = 7


@dataclass(frozen=True)
class State:
    """The body's rotation and the spacecraft's motion about its centre of mass, in SI units."""

    time_s: float
    R_IG: Array
    w_G: Array
    r_I: Array
    v_I: Array
    R_IS: Array
    center_of_mass_G: Array

    @property
    def R_GS(self) -> Array:
        """The spacecraft's attitude relative to the body."""
        R_GS: Array = self.R_IG.T @ self.R_IS
        return R_GS

    @property
    def r_SG_G(self) -> Array:
        """The spacecraft's position from the origin of G."""
        r_SG_G: Array = self.R_IG.T @ self.r_I + self.center_of_mass_G
        return r_SG_G

    @property
    def v_G(self) -> Array:
        """The inertial velocity, along the axes of G."""
        v_G: Array = self.R_IG.T @ self.v_I
        return v_G

    def plus(self, error: Array) -> State:
        """This state moved by an error vector."""
        return State(
            self.time_s,
            self.R_IG @ rotations.exp(error[BODY_ATTITUDE]),
            self.w_G + error[SPIN],
            self.r_I + error[POSITION],
            self.v_I + error[VELOCITY],
            self.R_IS @ rotations.exp(error[ATTITUDE]),
            self.center_of_mass_G,
        )

    def minus(self, other: State) -> Array:
        """The error vector that takes another state to this one."""
        return np.concatenate(
            [
                rotations.log(other.R_IG.T @ self.R_IG),
                self.w_G - other.w_G,
                self.r_I - other.r_I,
                self.v_I - other.v_I,
                rotations.log(other.R_IS.T @ self.R_IS),
            ]
        )


@dataclass(frozen=True)
class Estimate:
    """A state and the constants of the dynamics, with their joint covariance."""

    state: State
    parameters: Array
    """GM, radiation pressure at 1 au, Ixx / Izz and Iyy / Izz, and the gyro's bias."""
    covariance: Array
    """22 x 22: the error state, then the parameters."""
    tracked: int = 0
    """The landmarks in use. Zero means the estimate coasts on the dynamics."""
    events: tuple[Event, ...] = ()
    """What happened since the previous image."""

    @property
    def pose_covariance_G(self) -> Array:
        """6 x 6, as in ROS: the position in G, then rotations about the fixed axes of G."""
        state = self.state
        J = np.zeros((6, len(self.covariance)))
        J[:3, BODY_ATTITUDE] = rotations.skew(state.R_IG.T @ state.r_I)
        J[:3, POSITION] = state.R_IG.T
        J[3:, BODY_ATTITUDE] = -np.eye(3)
        J[3:, ATTITUDE] = state.R_GS
        covariance: Array = J @ self.covariance @ J.T
        return covariance

    @property
    def rate_covariance_G(self) -> Array:
        """6 x 6: the inertial velocity in G, then the spin."""
        J = np.zeros((6, len(self.covariance)))
        J[:3, BODY_ATTITUDE] = rotations.skew(self.state.v_G)
        J[:3, VELOCITY] = self.state.R_IG.T
        J[3:, SPIN] = np.eye(3)
        covariance: Array = J @ self.covariance @ J.T
        return covariance


@dataclass(frozen=True)
class Landmarks:
    """Surface points by id."""

    ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    points_G: Array = field(default_factory=lambda: np.empty((0, 3)))


@dataclass(frozen=True)
class Guide:
    """What the back end tells the front end after an image, to steer the search in the next."""

    estimate: Estimate
    landmarks: Landmarks
    """The landmarks now in view."""
    rejected_ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """Tracks that failed the reprojection gate, and should end."""
