"""What the estimator knows at one instant."""

from __future__ import annotations

from collections.abc import Mapping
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
STATE = slice(0, STATE_SIZE)
ORBIT = slice(POSITION.start, VELOCITY.stop)
MOTION = slice(BODY_ATTITUDE.start, VELOCITY.stop)
"""The body's rotation and the orbit: all that the integrator carries."""

# A pose's error, as the solver has it. ROS, and so ``pose_covariance_G``, has the other order.
POSE_TURN = slice(0, 3)
POSE_SHIFT = slice(3, 6)
# The halves of the two 6 x 6 covariances in G.
LINEAR = slice(0, 3)
ANGULAR = slice(3, 6)

# The seven constants that every estimate has, as the vector ``Estimate.parameters``.
GM = 0
SRP = 1
INERTIA_RATIOS = slice(2, 4)
GYRO_BIAS = slice(4, 7)
PARAMETER_SIZE = 7
PARAMETER_BLOCKS = {
    "gm": slice(GM, GM + 1),
    "srp_acceleration": slice(SRP, SRP + 1),
    "inertia_ratios": INERTIA_RATIOS,
    "gyro_bias": GYRO_BIAS,
}
"""The same by their names in ``core.constants``."""
_CORE_SIZE = STATE_SIZE + PARAMETER_SIZE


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

    def pose_covariance_G(self, covariance: Array) -> Array:
        """6 x 6, from the error state's 15 x 15: position in G, then turns about the axes of G."""
        J = np.zeros((6, STATE_SIZE))
        J[LINEAR, BODY_ATTITUDE] = rotations.skew(self.R_IG.T @ self.r_I)
        J[LINEAR, POSITION] = self.R_IG.T
        J[ANGULAR, BODY_ATTITUDE] = -np.eye(3)
        J[ANGULAR, ATTITUDE] = self.R_GS
        covariance_G: Array = J @ covariance @ J.T
        return covariance_G

    def rate_covariance_G(self, covariance: Array) -> Array:
        """6 x 6, from the error state's 15 x 15: the inertial velocity in G, then the spin."""
        J = np.zeros((6, STATE_SIZE))
        J[LINEAR, BODY_ATTITUDE] = rotations.skew(self.v_G)
        J[LINEAR, VELOCITY] = self.R_IG.T
        J[ANGULAR, SPIN] = np.eye(3)
        covariance_G: Array = J @ covariance @ J.T
        return covariance_G


@dataclass(frozen=True)
class Estimate:
    """A state and the estimated constants, with their joint covariance."""

    state: State
    parameters: Array
    """GM, radiation pressure at 1 au, Ixx / Izz and Iyy / Izz, and the gyro's bias."""
    covariance: Array
    """22 x 22: the error state, then the parameters."""
    tracked: int = 0
    """The landmarks in use. Zero means the estimate coasts on the dynamics."""
    events: tuple[Event, ...] = ()
    """What happened since the previous image."""
    further: Mapping[str, Array] = field(default_factory=dict)
    """The other blocks of constants in use, by name: K numbers in all."""
    further_covariance: Array = field(default_factory=lambda: np.empty((0, _CORE_SIZE)))
    """K x (22 + K): their rows of ``joint_covariance``."""

    @staticmethod
    def of(
        state: State, constants: Mapping[str, Array], joint_covariance: Array, tracked: int = 0
    ) -> Estimate:
        """From constants by name, which start with ``PARAMETER_BLOCKS`` in their order."""
        parameters = np.concatenate([constants[name] for name in PARAMETER_BLOCKS])
        further = {name: v for name, v in constants.items() if name not in PARAMETER_BLOCKS}
        covariance, rows = joint_covariance[:_CORE_SIZE, :_CORE_SIZE], joint_covariance[_CORE_SIZE:]
        return Estimate(state, parameters, covariance.copy(), tracked, (), further, rows.copy())

    def constant(self, name: str) -> tuple[Array, Array]:
        """A block's value (size,) and covariance (size x size). KeyError if it is not in use."""
        columns = self.columns[name]
        return self.constants[name], self.joint_covariance[columns, columns]

    @property
    def constants(self) -> dict[str, Array]:
        """Every block, by name."""
        named = {name: self.parameters[part] for name, part in PARAMETER_BLOCKS.items()}
        return named | dict(self.further)

    @property
    def columns(self) -> dict[str, slice]:
        """Where each block is in ``joint_covariance``."""
        return block_columns(self.constants, STATE_SIZE)

    @property
    def joint_covariance(self) -> Array:
        """(22 + K) x (22 + K), a new array: the error state, then every block."""
        if not len(self.further_covariance):
            return self.covariance.copy()
        upper = np.hstack([self.covariance, self.further_covariance[:, :_CORE_SIZE].T])
        return np.vstack([upper, self.further_covariance])

    @property
    def pose_covariance_G(self) -> Array:
        """6 x 6, as in ROS: the position in G, then rotations about the fixed axes of G."""
        return self.state.pose_covariance_G(self.covariance[STATE, STATE])

    @property
    def rate_covariance_G(self) -> Array:
        """6 x 6: the inertial velocity in G, then the spin."""
        return self.state.rate_covariance_G(self.covariance[STATE, STATE])


def block_columns(blocks: Mapping[str, Array], first: int = 0) -> dict[str, slice]:
    """Where each of some vectors lies when they are laid end to end, from a first column on."""
    columns = {}
    for name, values in blocks.items():
        columns[name] = slice(first, first + len(values))
        first += len(values)
    return columns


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
