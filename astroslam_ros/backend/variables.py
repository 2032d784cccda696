"""The graph's variables, and their relation to a ``State``.

A keyframe is three variables: T_SG, which is all that images see; R_IS; and the spin and the
velocity. Each estimated block of constants is one more. Lengths are in body radii and times in
radians of motion, which keeps the linear system solvable from a 15 cm model to Vesta.

T_SG is a plain vector: a rotation from the keyframe's first guess, then a translation. Projection
factors are linearised away from iSAM2's own point. As a ``Pose3`` the two tangent spaces would
differ by a milliradian, which at a range of 50 radii is enough for images to invent a scale.

If the camera's clock is off, the variables hold the body and the orbit as they were at about the
exposure, a **lead** before the keyframe's stamp. What an image shows then depends on T_SG alone,
and not on the spin and the velocity too. The states that come out are always at the stamp.
"""

from __future__ import annotations

import string
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import gtsam
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import CONSTANTS, table_name
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.estimates import (
    ATTITUDE,
    BODY_ATTITUDE,
    POSE_SHIFT,
    POSE_TURN,
    POSITION,
    SPIN,
    STATE_SIZE,
    VELOCITY,
    State,
)
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics, Transition

# The 15 columns of a keyframe's three variables. The first two parts are those of a pose.
POSE_COLUMNS = slice(POSE_TURN.start, POSE_SHIFT.stop)
ATTITUDE_COLUMNS = slice(6, 9)
RATE_COLUMNS = slice(9, 15)
KEYFRAME_COLUMNS = (POSE_COLUMNS, ATTITUDE_COLUMNS, RATE_COLUMNS)

ROTATION, TRANSLATION = np.s_[:3, :3], np.s_[:3, 3]
"""The parts of a 4 x 4 transform."""

NEVER = 1e9
BENT_RAD = 0.01
"""A factor's second-order terms reach 1e-4 here, about the noise of the star tracker."""
BENT_RADII, BENT_SPEED, BENT_SIGMAS = 0.3, 0.5, 0.1
"""The factors bend with angles, and hardly at all with lengths, speeds and constants."""
_LETTERS = string.ascii_uppercase + string.digits
"""Those of the constants' keys. The lower case is for the other variables."""
KEPT_KEYS = 1024
"""A key costs a call into GTSAM, and the recent ones are asked for again and again."""
_IDENTITY = np.eye(4)


@lru_cache(KEPT_KEYS)
def pose_key(keyframe: int) -> int:
    """The key of T_SG. The views of a saved map have numbers below zero."""
    return int(gtsam.symbol("x", keyframe) if keyframe >= 0 else gtsam.symbol("m", -keyframe))


def state_keys(keyframe: int) -> list[int]:
    """The keys of T_SG, R_IS and (w_G, v_I)."""
    return [gtsam.symbol(letter, keyframe) for letter in "xav"]


def relinearise_thresholds(attitude_rad: float) -> dict[str, list[float]]:
    """By a key's letter: how far a variable moves before iSAM2 linearises its factors anew."""
    thresholds = {
        "x": [BENT_RAD] * 3 + [BENT_RADII] * 3,
        "m": [NEVER] * 6,
        "a": [attitude_rad] * 3,
        "v": [BENT_RAD] * 3 + [BENT_SPEED] * 3,
    }
    for name, constant in CONSTANTS.items():
        thresholds[_letter(name)] = [NEVER if constant.is_linear else BENT_SIGMAS] * constant.size
    return thresholds


class Chart(Shared):
    """Converts between SI quantities and the graph's values.

    The factors hold the chart, so copies of the graph share it. A copy that is to be gone back to
    needs the chart's attributes kept too, since joining a saved map turns the poses' origins.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        mission = dynamics.mission
        self.length_m = mission.body.radius
        self.time_s = dynamics.time_scale_s
        self.priors = dynamics.priors
        self._center_of_mass_G = np.array(mission.body.center_of_mass)
        self._rate_units = np.repeat([1.0, self.length_m], 3) / self.time_s
        J = self._steady_jacobian = np.zeros((STATE_SIZE, STATE_SIZE))
        J[ATTITUDE, ATTITUDE_COLUMNS] = np.eye(3)
        J[np.r_[SPIN, VELOCITY], RATE_COLUMNS] = np.diag(self._rate_units)
        self._dynamics = dynamics
        self._leads_s: dict[int, float] = {}
        self._origins_SG: dict[int, Array] = {}
        self._constant_keys: dict[str, int] = {}

    def insert(
        self, values: gtsam.Values, keyframe: int, state: State, lead_s: float = 0.0
    ) -> None:
        """Add a keyframe's variables to some values."""
        self._leads_s[keyframe] = lead_s
        if lead_s:
            state = self._coast(state, -lead_s).state
        _, attitude, rates = state_keys(keyframe)
        self.insert_pose(values, keyframe, self.T_SG(state))
        values.insert(attitude, gtsam.Rot3(_clean(state.R_IS)))
        values.insert(rates, np.concatenate([state.w_G, state.v_I]) / self._rate_units)

    def lead_s(self, keyframe: int) -> float:
        """How long before its stamp a keyframe's variables hold the body and the orbit."""
        return self._leads_s[keyframe]

    def T_SG(self, state: State) -> Array:
        """4 x 4, in radii."""
        R_SG = state.R_GS.T
        return transform(R_SG, -R_SG @ state.r_SG_G / self.length_m)

    def insert_pose(self, values: gtsam.Values, keyframe: int, T_SG: Array) -> None:
        """Add a pose (4 x 4, in radii), whose rotation becomes the origin of its vector."""
        self._origins_SG[keyframe] = _clean(T_SG[ROTATION])
        values.insert(pose_key(keyframe), self.pose_vector(keyframe, T_SG))

    def pose_vector(self, keyframe: int, T_SG: Array) -> Array:
        """(6,): the value of a pose variable."""
        turn = rotations.log(self._origins_SG[keyframe].T @ T_SG[ROTATION])
        return np.concatenate([turn, T_SG[TRANSLATION]])

    def pose(self, keyframe: int, vector: Array) -> Array:
        """The inverse of ``pose_vector``."""
        R_SG = self._origins_SG[keyframe] @ rotations.exp(vector[POSE_TURN])
        return transform(R_SG, vector[POSE_SHIFT])

    def poses(self, keyframes: Sequence[int], vectors: Array) -> tuple[Array, Array]:
        """``pose`` (N x 4 x 4) for N vectors (N x 6), and the tangent of each (N x 6 x 6).

        A tangent is the right perturbation of T_SG, which is also that of T_CG, by its vector.
        """
        turns, jacobians = rotations.exp_and_right_jacobians(vectors[:, POSE_TURN])
        R_SG = np.array([self._origins_SG[k] for k in keyframes]).reshape(-1, 3, 3) @ turns
        T_SG, tangents = np.tile(np.eye(4), (len(vectors), 1, 1)), np.zeros((len(vectors), 6, 6))
        T_SG[:, *ROTATION], T_SG[:, *TRANSLATION] = R_SG, vectors[:, POSE_SHIFT]
        tangents[:, POSE_TURN, POSE_TURN] = jacobians
        tangents[:, POSE_SHIFT, POSE_SHIFT] = R_SG.transpose(0, 2, 1)
        return T_SG, tangents

    def state(self, values: gtsam.Values, keyframe: int, time_s: float) -> State:
        """A keyframe's state at its stamp."""
        held, lead_s = self._held_state(values, keyframe, time_s), self._leads_s[keyframe]
        return self._coast(held, lead_s).state if lead_s else held

    def jacobian(self, values: gtsam.Values, keyframe: int, state: State) -> Array:
        """15 x 15: the error of a keyframe's ``state`` by its variables."""
        if not (lead_s := self._leads_s[keyframe]):
            return self._held_jacobian(values, keyframe, state)
        held = self._held_state(values, keyframe, state.time_s)
        J: Array = self._coast(held, lead_s).by_state @ self._held_jacobian(values, keyframe, held)
        return J

    def _coast(self, state: State, span_s: float) -> Transition:
        """The body and the orbit a span later, under the same time and attitude."""
        moved = self._dynamics.propagate(state, {}, Inputs(state.time_s + span_s))
        return replace(moved, state=replace(moved.state, time_s=state.time_s))

    def _held_state(self, values: gtsam.Values, keyframe: int, time_s: float) -> State:
        """What the variables hold. With t the translation of T_SG: r_I = -R_IS (t + R_SG c_G)."""
        pose, attitude, rates = state_keys(keyframe)
        T_SG, R_IS = self.pose(keyframe, values.atVector(pose)), values.atRot3(attitude).matrix()
        w_G, v_I = (values.atVector(rates) * self._rate_units).reshape(2, 3)
        R_SG, c_G = T_SG[ROTATION], self._center_of_mass_G
        r_I = -R_IS @ (T_SG[TRANSLATION] * self.length_m + R_SG @ c_G)
        return State(time_s, R_IS @ R_SG, w_G, r_I, v_I, R_IS, c_G)

    def _held_jacobian(self, values: gtsam.Values, keyframe: int, state: State) -> Array:
        """15 x 15, from the formulas of ``_held_state``."""
        J = self._steady_jacobian.copy()
        by_turn = rotations.right_jacobian(values.atVector(pose_key(keyframe))[POSE_TURN])
        J[BODY_ATTITUDE, POSE_TURN], J[BODY_ATTITUDE, ATTITUDE_COLUMNS] = by_turn, state.R_GS
        J[POSITION, POSE_TURN] = state.R_IG @ rotations.skew(self._center_of_mass_G) @ by_turn
        J[POSITION, POSE_SHIFT] = -self.length_m * state.R_IS
        J[POSITION, ATTITUDE_COLUMNS] = -rotations.skew(state.r_I) @ state.R_IS
        return J

    def constant_key(self, name: str) -> int:
        """The key of a block of constants. Its value is the departure from the prior, in units."""
        if name not in self._constant_keys:
            self._constant_keys[name] = gtsam.symbol(_letter(name), len(self._constant_keys))
        return self._constant_keys[name]

    def variables(self, values: gtsam.Values, names: Iterable[str]) -> Array:
        """The variables of some blocks, end to end."""
        return np.concatenate([np.empty(0), *map(values.atVector, map(self.constant_key, names))])

    def constants(self, values: gtsam.Values, names: Iterable[str]) -> dict[str, Array]:
        """Some blocks that are variables, in their own units. Any other gives its prior's mean."""
        priors = self.priors
        return priors.complete(
            {
                name: priors.mean(name)
                + priors.unit(name) * values.atVector(self.constant_key(name))
                for name in names
            }
        )


def _letter(name: str) -> str:
    """iSAM2 takes one threshold for each letter, so each row of the table has its own."""
    if len(CONSTANTS) > len(_LETTERS):
        cause = f"the table of constants has over {len(_LETTERS)} rows"
        raise AstroSlamError(f"{cause}: merge some into one block")
    return _LETTERS[list(CONSTANTS).index(table_name(name))]


def transform(R: Array, translation: Array) -> Array:
    """4 x 4."""
    T = _IDENTITY.copy()
    T[ROTATION], T[TRANSLATION] = R, translation
    return T


def _clean(R: Array) -> Array:
    """Through a quaternion, so that rounding never builds up from keyframe to keyframe."""
    return rotations.from_quaternion(rotations.to_quaternion(R))
