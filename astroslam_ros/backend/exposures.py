"""Where the camera was when it took each keyframe's image.

A keyframe's variable x gives the spacecraft's pose T_SG. Its image was taken a clock offset before
its stamp, by a camera on a mount, and both may be unknowns c. So

    T_CG = T_CS(c) T_SG(at the stamp - clock_offset)

Each keyframe has one linear model of this, which every factor uses:

    T_CG = T_CS pose(x + offset + J c)

Images tie poses together to a hundredth of a pixel. If two factors had each its own J for the same
keyframe, the slight difference between them would pass for a measurement of c.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import gtsam
import numpy as np

from astroslam_ros.backend.attitude_curve import KNOTS, AttitudeCurve
from astroslam_ros.backend.structure import POSE_SIZE
from astroslam_ros.backend.variables import ROTATION, TRANSLATION, Chart, pose_key, transform
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import corrected_mount, mount_turn
from astroslam_ros.core.constants import MOUNT_ROLL, MOUNT_TILT, SLACK_SLOTS
from astroslam_ros.core.estimates import POSE_SHIFT, POSE_TURN, State
from astroslam_ros.core.mission import Mount
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics

BLOCKS = ("mount_tilt", "mount_roll", "mount_shift", "clock_offset")
SLACK = "exposure_slack"
NO_OFFSET_RAD = 1e-7
"""A pinned clock offset is not quite zero, and is not worth coasting over."""
STEADY_SIGMAS = 4.0
"""Of the star tracker: a wobble that is smaller cannot be told from its noise."""
GUESS_STEP_RAD = 0.05
"""An attitude that is guessed n times this far ahead errs by n (n + 1) sigmas of that block."""


@dataclass(frozen=True)
class Exposure(Shared):
    """One keyframe's linear model. Its ``vector`` is x + offset + J c."""

    chart: Chart
    keyframe: int
    blocks: Sequence[str]
    """Those of c, which has K numbers."""
    T_CS: Array
    """4 x 4, in radii."""
    offset: Array
    """(6,)"""
    J: Array
    """6 x K"""

    @property
    def keys(self) -> list[int]:
        """Those of x and c."""
        return [pose_key(self.keyframe), *map(self.chart.constant_key, self.blocks)]

    def vector(self, values: gtsam.Values) -> Array:
        """(6,), at some values."""
        c = self.chart.variables(values, self.blocks)
        vector: Array = values.atVector(pose_key(self.keyframe)) + self.offset + self.J @ c
        return vector

    def vector_of(self, pose: CameraPose) -> Array:
        """(6,): the vector that gives a pose."""
        return self.chart.pose_vector(
            self.keyframe, np.linalg.solve(self.T_CS, _T_CG(pose, self.chart))
        )

    def T_CG(self, values: gtsam.Values) -> Array:
        """4 x 4, in radii."""
        T_CG: Array = self.T_CS @ self.chart.pose(self.keyframe, self.vector(values))
        return T_CG

    def pose(self, values: gtsam.Values) -> CameraPose:
        """The camera's pose, in metres."""
        T_CG = self.T_CG(values)
        return CameraPose(T_CG[ROTATION], T_CG[TRANSLATION] * self.chart.length_m)

    def jacobian(self, values: gtsam.Values) -> Array:
        """6 x (6 + K): the right perturbation of T_CG, in radians and metres, by x and c."""
        _, (tangent,) = self.chart.poses([self.keyframe], self.vector(values)[None])
        tangent[POSE_SHIFT] *= self.chart.length_m
        return np.hstack([tangent, tangent @ self.J])


class Exposures:
    """The ``Exposure`` of every pose in the graph, by keyframe."""

    def __init__(self, dynamics: Dynamics, chart: Chart) -> None:
        self.blocks = chart.priors.estimated(BLOCKS)
        self.image_flip = np.zeros(2)
        """The block of that name. After a change, every keyframe must be linearised anew."""
        self.sighted: list[int] = []
        """The keyframes whose poses the images have fixed."""
        self.measured = AttitudeCurve(KNOTS + 1)
        """What the star tracker said at each keyframe's stamp, and a little before the first."""
        self._dynamics = dynamics
        self._chart = chart
        self._told = dynamics.mission.spacecraft.camera_mount
        self._by_keyframe: dict[int, Exposure] = {}

    @property
    def unsettled(self) -> list[int]:
        """The keyframes whose models will yet change. Only the live tracks' factor may use them."""
        return self.sighted[-KNOTS:]

    def __getitem__(self, keyframe: int) -> Exposure:
        return self._by_keyframe[keyframe]

    def add_slack(self) -> None:
        """Bring in the block that a clock offset needs. The graph must hold it."""
        self.blocks = [*self.blocks, SLACK]
        unused = np.zeros((POSE_SIZE, len(self._chart.priors.unit(SLACK))))
        for keyframe, exposure in self._by_keyframe.items():
            J = np.hstack([exposure.J, unused])
            self._by_keyframe[keyframe] = replace(exposure, blocks=self.blocks, J=J)

    def vectors(self, values: gtsam.Values, exposures: Sequence[Exposure]) -> Array:
        """N x 6: ``Exposure.vector`` for N at once."""
        c = self._chart.variables(values, self.blocks)
        rows = [values.atVector(pose_key(e.keyframe)) + e.offset + e.J @ c for e in exposures]
        return np.array(rows).reshape(-1, POSE_SIZE)

    def forget(self, keyframes: set[int]) -> None:
        """Drop the poses that have left the graph."""
        self._by_keyframe = {k: e for k, e in self._by_keyframe.items() if k not in keyframes}
        self.sighted = [keyframe for keyframe in self.sighted if keyframe not in keyframes]

    def insert_view(self, values: gtsam.Values, keyframe: int, pose: CameraPose) -> None:
        """Add a saved map's view to some values. It is a camera's pose, whatever the mount."""
        chart, T_CS = self._chart, self._T_CS(self._told)
        chart.insert_pose(values, keyframe, np.linalg.solve(T_CS, _T_CG(pose, chart)))
        J = np.zeros((POSE_SIZE, sum(len(chart.priors.unit(name)) for name in self.blocks)))
        exposure = Exposure(chart, keyframe, self.blocks, T_CS, np.zeros(POSE_SIZE), J)
        self._by_keyframe[keyframe] = exposure

    def linearise(
        self, values: gtsam.Values, states: Mapping[int, State], keyframes: Iterable[int]
    ) -> None:
        """Make some keyframes' models exact at some values.

        ``states`` holds theirs, and those of the solved keyframes around them.
        """
        chart, c = self._chart, self._chart.variables(values, self.blocks)
        constants = chart.constants(values, self.blocks)
        mount = corrected_mount(self._told, {**constants, "image_flip": self.image_flip})
        T_CS, (late_s,) = self._T_CS(mount), constants["clock_offset"]
        if abs(late_s) < NO_OFFSET_RAD * chart.time_s:
            late_s = 0.0
        f_by_turn = self._told.R_SC @ rotations.right_jacobian(mount_turn(constants)).T
        units = np.concatenate([chart.priors.unit(name) for name in self.blocks])

        # By its stamp, each image's attitude at its exposure.
        seen = AttitudeCurve()
        for knot in sorted(states.keys() & self.sighted[-len(states) :]):
            state, R_SG = states[knot], mount.image_axes_S @ self[knot].T_CG(values)[ROTATION]
            seen.add(state.time_s, state.R_IG @ rotations.exp(-late_s * state.w_G) @ R_SG.T)

        steady_rad = STEADY_SIGMAS * self._dynamics.mission.noise.attitude
        for keyframe in keyframes:
            # The turn back to the exposure is the star tracker's. The rate is the images': the star
            # tracker's would be mostly noise, which would pass for proof that the clock is right.
            state, stamp_s = states[keyframe], states[keyframe].time_s
            R_IS = state.R_IS @ self.measured.turn(stamp_s, stamp_s - late_s)
            # In a steady turn the images' rate varies by its errors alone, which would pass for
            # proof that the clock is wrong. Once it is known to be, the slightest wobble counts.
            w_S = None if SLACK in self.blocks else self.measured.steady_rate(stamp_s, steady_rad)
            if w_S is None:
                _, w_S = seen.at(stamp_s)

            # The rest of the state at the exposure. Thrust within the clock offset is left out.
            if late_s:
                state = self._dynamics.propagate(state, {}, Inputs(stamp_s - late_s)).state
            state = replace(state, R_IS=R_IS)
            vector = chart.pose_vector(keyframe, chart.T_SG(state))

            by_blocks = _by_blocks(state, w_S, mount.r_CS_S, f_by_turn)
            by_blocks[SLACK] = self._by_slack(keyframe, stamp_s - late_s, by_blocks)
            J = np.hstack([by_blocks[name] for name in self.blocks]) * units
            J[POSE_TURN] = rotations.inverse_right_jacobian(vector[POSE_TURN]) @ J[POSE_TURN]
            J[POSE_SHIFT] /= chart.length_m
            offset = vector - values.atVector(pose_key(keyframe)) - J @ c
            self._by_keyframe[keyframe] = Exposure(chart, keyframe, self.blocks, T_CS, offset, J)

    def _by_slack(self, keyframe: int, exposed_s: float, by_blocks: Mapping[str, Array]) -> Array:
        """Beyond the star tracker's samples the attitude is a guess, so the camera is free to turn.

        That is so for the first few keyframes, or the newest few, so they can share the block by
        turns: the newest are in no factor but the live tracks', which is replaced each time.
        """
        steps = self.measured.beyond_s(exposed_s) / (GUESS_STEP_RAD * self._chart.time_s)
        by_turn = np.hstack([by_blocks["mount_tilt"], by_blocks["mount_roll"]])
        is_own = np.arange(SLACK_SLOTS) == keyframe % SLACK_SLOTS
        return np.kron(is_own, by_turn * steps * (1 + steps))

    def _T_CS(self, mount: Mount) -> Array:
        R_CS = mount.image_axes_S.T
        return transform(R_CS, -R_CS @ mount.r_CS_S / self._chart.length_m)


def _T_CG(pose: CameraPose, chart: Chart) -> Array:
    return transform(pose.R_CG, pose.r_GC_C / chart.length_m)


def _by_blocks(state: State, w_S: Array, r_CS_S: Array, f_by_turn: Array) -> dict[str, Array]:
    """6 x size each: the change of T_SG = (R, t) that moves the camera as a block does.

    The rows are a right perturbation of R, and the change of t in metres. A mount that turns by f,
    in S, acts as R Exp(-R^T f) and t + (t - r_CS) x f. A clock offset acts as time run backward,
    and with c the centre of mass,

        dR/dt = R [w_G - R^T w_S]x,    dt/dt = -w_S x t - R (v_G + w_G x c)
    """
    R, skew = state.R_GS.T, rotations.skew
    t = -R @ state.r_SG_G
    t_rate = -skew(w_S) @ t - R @ (state.v_G + skew(state.w_G) @ state.center_of_mass_G)
    by_turn = np.vstack([-R.T, skew(t - r_CS_S)]) @ f_by_turn
    return {
        "mount_tilt": by_turn[:, MOUNT_TILT],
        "mount_roll": by_turn[:, MOUNT_ROLL],
        "mount_shift": np.vstack([np.zeros((3, 3)), -np.eye(3)]),
        "clock_offset": -np.concatenate([state.w_G - R.T @ w_S, t_rate])[:, None],
    }
