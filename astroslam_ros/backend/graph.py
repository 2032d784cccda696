"""The chain of keyframes, joined by RelDyn."""

from __future__ import annotations

import copy
from collections.abc import Collection, Hashable
from dataclasses import replace

import gtsam
import numpy as np

from astroslam_ros.backend.factors import Factors, Link, star_tracker_factor
from astroslam_ros.backend.solver import Solver
from astroslam_ros.backend.variables import (
    DRIFT,
    DRIFT_SIZE,
    PARAMETERS,
    Chart,
    pose_key,
    state_keys,
)
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import PARAMETER_SIZE, Estimate, State
from astroslam_ros.core.measurements import Fix
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.dynamics.model import Dynamics, Inputs
from astroslam_ros.dynamics.star_tracker import Pointing


class KeyframeGraph:
    """Keyframes are numbered from zero. The oldest leave the graph, and keep their last state."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.chart = Chart(dynamics)
        self._factors = Factors(dynamics, self.chart)
        self.solver = Solver(self._factors.attitude_tolerance_rad())
        self.times_s: list[float] = []
        self.inputs: list[Inputs] = []
        """From each keyframe to the next."""
        self.links: dict[int, Link] = {}
        """Those still in the graph, by the keyframe they end at."""
        self._frozen: list[State] = []
        self._kept_poses: set[int] = set()
        self._prior: Estimate | None = None

    def copy(self) -> KeyframeGraph:
        """A graph that can be refined, but not extended, without touching this one."""
        twin = copy.copy(self)
        twin.solver, twin.links = self.solver.copy(), dict(self.links)
        return twin

    @property
    def newest(self) -> int:
        """The number of the latest keyframe."""
        return len(self.times_s) - 1

    @property
    def oldest(self) -> int:
        """The number of the first keyframe that is still whole in the graph."""
        return len(self._frozen)

    def start(self, prior: Estimate) -> None:
        """Add the first keyframe, the parameters and the drift."""
        values = gtsam.Values()
        values.insert(PARAMETERS, np.zeros(PARAMETER_SIZE))
        values.insert(DRIFT, np.zeros(DRIFT_SIZE))
        self._insert(values, prior.state)
        unit = gtsam.noiseModel.Unit.Create(DRIFT_SIZE)
        self.solver.put("drift", gtsam.PriorFactorVector(DRIFT, np.zeros(DRIFT_SIZE), unit))
        self._set_prior(prior)

    def extend(self, guess: State, inputs: Inputs, slack: Array) -> None:
        """Add a keyframe, and RelDyn from the one before."""
        link = Link(self.newest + 1, self.times_s[-1], inputs, slack)
        self.inputs.append(inputs)
        self._insert(gtsam.Values(), guess)
        self._set_link(link)

    def loosen(self, keyframe: int, slack: Array) -> None:
        """Change the slack of the link that ends at a keyframe."""
        if keyframe in self.links:
            self._set_link(replace(self.links[keyframe], slack=slack))

    def add_pointing(self, pointing: Pointing) -> None:
        """Add the star tracker's word on the newest keyframe."""
        self.solver.put(("attitude", self.newest), star_tracker_factor(self.newest, pointing))

    def add_fix(self, fix: Fix, inputs: Inputs) -> None:
        """Add a fix, with the inputs that lead to it from the newest keyframe."""
        factor = self._factors.fix(self.newest, self.times_s[-1], fix, inputs)
        self.solver.put(("fix", self.newest, fix.time_s), factor)

    def state(self, keyframe: int) -> State:
        """A keyframe's best state."""
        if keyframe < self.oldest:
            return self._frozen[keyframe]
        return self.chart.state(self.solver.values, keyframe, self.times_s[keyframe])

    def parameters(self) -> Array:
        """The best constants of the dynamics."""
        return self.chart.parameters(self.solver.values)

    def camera_pose(self, keyframe: int) -> CameraPose:
        """The camera's pose at a keyframe whose pose is in the graph."""
        vector = self.solver.values.atVector(pose_key(keyframe))
        return self.chart.to_camera_pose(self.chart.pose(keyframe, vector))

    def estimate(self) -> Estimate:
        """The newest keyframe, with its marginal covariance."""
        state = self.state(self.newest)
        J = self.chart.jacobian(self.solver.values, self.newest, state)
        covariance = self.solver.covariance([*state_keys(self.newest), PARAMETERS])
        return Estimate(state, self.parameters(), J @ covariance @ J.T)

    def thin(self, before: int, keep_poses: Collection[int]) -> set[Hashable]:
        """Marginalise the keyframes before one, but for some poses. Returns the factors used."""
        old = range(self.oldest, before)
        states = [self.state(keyframe) for keyframe in old]
        poses = self._kept_poses.union(old)
        keys = [key for keyframe in old for key in state_keys(keyframe)[1:]]
        keys += [pose_key(keyframe) for keyframe in poses.difference(keep_poses)]
        used = self.solver.marginalise(keys)
        self._frozen += states
        self._kept_poses = poses.intersection(keep_poses)
        self.links = {keyframe: link for keyframe, link in self.links.items() if keyframe > before}
        return used

    def redefine_body_frame(self, R_new_old: Array) -> None:
        """Turn G, to agree with a saved map. Every projection factor must be linearised anew."""
        assert self._prior is not None

        def turned(state: State) -> State:
            return replace(state, R_IG=state.R_IG @ R_new_old.T, w_G=R_new_old @ state.w_G)

        values = gtsam.Values()
        for keyframe in range(len(self.times_s)):
            self.chart.insert(values, keyframe, turned(self.state(keyframe)))
        self.solver.values.update(values)
        J = np.eye(len(self._prior.covariance))
        J[:6, :6] = np.kron(np.eye(2), R_new_old)
        covariance = J @ self._prior.covariance @ J.T
        self._set_prior(Estimate(turned(self._prior.state), self._prior.parameters, covariance))
        self.solver.restart()

    def _insert(self, values: gtsam.Values, state: State) -> None:
        self.times_s.append(state.time_s)
        self.chart.insert(values, self.newest, state)
        self.solver.insert(values)
        self.solver.set_root([*state_keys(self.newest), PARAMETERS, DRIFT])

    def _set_prior(self, prior: Estimate) -> None:
        self._prior = prior
        self.solver.put("first state", self._factors.first_state(0, prior))

    def _set_link(self, link: Link) -> None:
        self.links[link.keyframe] = link
        self.solver.put(("RelDyn", link.keyframe), self._factors.reldyn(link))
