"""The chain of keyframes, joined by RelDyn, and the constants that they share."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import gtsam
import numpy as np
from scipy.linalg import block_diag

from astroslam_ros.backend.attitude_curve import KNOTS
from astroslam_ros.backend.exposures import SLACK, Exposures
from astroslam_ros.backend.factors import Factors, Link
from astroslam_ros.backend.marginalised import Conditional
from astroslam_ros.backend.poles import SPIN_SHARE
from astroslam_ros.backend.solver import Solver, SolverError
from astroslam_ros.backend.structure import POSE_SIZE
from astroslam_ros.backend.variables import Chart, pose_key, relinearise_thresholds, state_keys
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import CONSTANTS, PRIOR_SLIPS, table_name
from astroslam_ros.core.estimates import (
    BODY_ATTITUDE,
    PARAMETER_BLOCKS,
    SPIN,
    STATE,
    STATE_SIZE,
    Estimate,
    State,
    block_columns,
)
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics

SWEEP_KEYFRAMES = 20
"""Marginalised at once for the result. More cost their cube, and fewer only add steps."""
PINNED = 1e-5
"""The sigma, in its units, of a block that is held fixed but doubted. It moves nothing that could
be seen, and yet leaves what the data say of the block within the digits of its covariance."""


class Smoothed(NamedTuple):
    """Every keyframe of the run, given all the data."""

    states: list[State]
    covariances: list[Array]
    """15 x 15 each. NaN if the solver has failed."""
    constants: dict[str, Array]


class KeyframeGraph:
    """Keyframes are numbered from zero. The oldest are marginalised, and leave a conditional."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.chart = Chart(dynamics)
        self.factors = Factors(dynamics, self.chart)
        self.exposures = Exposures(dynamics, self.chart)
        self.widths: dict[str, Array] = {}
        """For each block that has a doubt, the present sigmas of its prior, in its units."""
        self.solver = Solver(relinearise_thresholds(self.factors.attitude_tolerance_rad()))
        self.times_s: list[float] = []
        self.inputs: list[Inputs] = []
        """From each keyframe to the next."""
        self.links: dict[int, Link] = {}
        """Those still in the graph, by the keyframe they end at."""
        self.oldest = 0
        """The number of the first keyframe that is still whole in the graph."""
        self._blocks: list[str] = []
        self._marginalised_blocks: list[str] = []
        self._conditionals: list[Conditional] = []
        self._kept_poses: set[int] = set()
        self._prior: Estimate | None = None

    @property
    def newest(self) -> int:
        """The number of the latest keyframe."""
        return len(self.times_s) - 1

    @property
    def has_clock_offset(self) -> bool:
        """Whether an exposure may lie at another time than its stamp."""
        return (
            self._is_free("clock_offset") or self.dynamics.priors.mean("clock_offset").any().item()
        )

    def start(self, prior: Estimate) -> None:
        """Add the first keyframe, and the constants of its prior."""
        self.hold([*prior.constants, *self.exposures.blocks, *PRIOR_SLIPS])
        self._insert(prior.state, prior.state.R_IS)
        self._set_prior(prior)

    def extend(self, guess: State, inputs: Inputs, slack: Array, measured_R_IS: Array) -> None:
        """Add a keyframe, and RelDyn from the one before."""
        blocks = self.dynamics.blocks(inputs, self.state(self.newest), self._blocks)
        link = Link(self.newest + 1, self.times_s[-1], inputs, blocks, slack)
        self.inputs.append(inputs)
        self._insert(guess, measured_R_IS)
        self.hold(blocks)
        self._set_link(link)

    def hold(self, names: Iterable[str]) -> None:
        """Make variables of those blocks of constants that are estimated, each under its prior."""
        for name in self._insert_blocks(names):
            self.widen(name, 0.0)
            self._set_root()

    def widen(self, name: str, width: float) -> None:
        """Give a block's prior at least this sigma, in its units. Zero is the mission's prior."""
        widths = np.ones_like(self.dynamics.priors.unit(name))
        if CONSTANTS[table_name(name)].doubt:
            widths = self.widths[name] = self.prior_widths(name, width)
        noise, key = gtsam.noiseModel.Diagonal.Sigmas(widths), self.chart.constant_key(name)
        self.solver.put(("prior", name), gtsam.PriorFactorVector(key, np.zeros_like(widths), noise))

    def prior_widths(self, name: str, least: float) -> Array:
        """A doubted block's sigmas in its units: the mission's, or more."""
        priors = self.dynamics.priors
        widths: Array = np.maximum(priors.sigma(name) / priors.unit(name), max(least, PINNED))
        return widths

    def expose(self, keyframes: Sequence[int]) -> None:
        """Linearise some keyframes' exposures anew. No batch of tracks may keep the old ones."""
        if self.has_clock_offset and SLACK not in self.exposures.blocks:
            self.hold([SLACK])
            self.exposures.add_slack()
        around = self.exposures.sighted[-len(keyframes) - KNOTS + 1 :]
        states = {k: self.state(k) for k in {*keyframes, *around} if k >= self.oldest}
        self.exposures.linearise(self.solver.values, states, states.keys() & keyframes)

    def retime(self, keyframes: Iterable[int]) -> None:
        """Give some keyframes the present clock offset as their lead. ``expose`` must follow."""
        values, lead_s = gtsam.Values(), self._lead_s()
        for keyframe in keyframes:
            is_held_by_marginal = 0 < keyframe == self.oldest
            if not is_held_by_marginal and self.chart.lead_s(keyframe) != lead_s:
                self.chart.insert(values, keyframe, self.state(keyframe), lead_s)
        if values.size():
            self.solver.values.update(values)
            self.solver.restart()

    def in_own_units(self, name: str) -> Array:
        """What turns a block's variable into SI: size x size, or for a slip 15 x size."""
        unit = self.dynamics.priors.unit(name)
        if name not in PRIOR_SLIPS:
            return np.diag(unit)
        assert self._prior is not None
        scaled: Array = self.factors.slip_roots(self._prior)[name] * unit
        return scaled

    def loosen(self, keyframe: int, slack: Array) -> None:
        """Change the slack of the link that ends at a keyframe."""
        self._set_link(replace(self.links[keyframe], slack=slack))

    def loosen_first_state(self, slack: Array) -> None:
        """Add to the first state's covariance (15 x 15), while its prior is in the graph."""
        if self._prior and not self.oldest:
            covariance = self._prior.covariance.copy()
            covariance[STATE, STATE] += slack
            self._set_prior(replace(self._prior, covariance=covariance))

    def state(self, keyframe: int) -> State:
        """The best state of a keyframe that is in the graph."""
        return self.chart.state(self.solver.values, keyframe, self.times_s[keyframe])

    def constants(self) -> dict[str, Array]:
        """The best value of every block, by name."""
        return self.chart.constants(self.solver.values, self._blocks)

    def camera_pose(self, keyframe: int) -> CameraPose:
        """The camera's pose at a keyframe whose pose is in the graph."""
        return self.exposures[keyframe].pose(self.solver.values)

    def estimate(self, views: Sequence[int] = ()) -> Estimate:
        """After a solve: the newest keyframe and the constants, with their marginal covariance.

        For each of ``views``, it also has a block ``view_name(view)``: the error of that camera
        pose. So a prediction from this estimate knows how it is correlated with those poses.
        """
        chart, values, keyframe = self.chart, self.solver.values, self.newest
        state, blocks = self.state(keyframe), list(filter(self._is_free, self._current_blocks()))
        known = chart.constants(values, blocks)
        constants = {name: known[name] for name in (*PARAMETER_BLOCKS, *blocks)}
        if self.exposures.image_flip.any():
            constants["image_flip"] = self.exposures.image_flip
        constants |= {view_name(view): np.zeros(POSE_SIZE) for view in views}

        # Some variables, the rows of the estimate's errors that they make, and the Jacobian.
        parts = [(state_keys(keyframe), STATE, chart.jacobian(values, keyframe, state))]
        rows = block_columns(constants, STATE_SIZE)
        for name in blocks:
            units = np.diag(self.dynamics.priors.unit(name))
            parts.append(([chart.constant_key(name)], rows[name], units))
        for view in views:
            exposure = self.exposures[view]
            parts.append((exposure.keys, rows[view_name(view)], exposure.jacobian(values)))
        keys, places, jacobians = zip(*parts, strict=True)
        J, at = block_diag(*jacobians), np.r_[places]
        covariance = np.zeros((STATE_SIZE + sum(map(len, constants.values())),) * 2)
        covariance[np.ix_(at, at)] = J @ self.solver.covariance(list(chain(*keys))) @ J.T
        return Estimate.of(state, constants, covariance)

    def smoothed(self) -> Smoothed:
        """Every keyframe there has been. This uses the graph up, so call it on a copy.

        Asking iSAM2 for each keyframe's covariance would take longer than the run did. So all
        but the newest are marginalised, and then recovered from the latest back.
        """
        with suppress(SolverError):  # the covariances then come out as NaN
            while self.oldest < self.newest:
                self.thin(min(self.oldest + SWEEP_KEYFRAMES, self.newest), keep_poses=())
            self.solver.update()
        values = gtsam.Values(self.solver.values)
        groups = [tuple(state_keys(k)) for k in range(self.oldest, len(self.times_s))]
        groups += [conditional.separator for conditional in self._conditionals[-1:]]
        covariances = {group: self._covariance_or_nan(group) for group in groups}
        for conditional in reversed(self._conditionals):
            recovered = conditional.recover(values, covariances.pop(conditional.separator))
            values.insert(recovered.values)
            covariances |= recovered.covariances

        blocks = [*self._marginalised_blocks, *self._blocks]
        smoothed = Smoothed([], [], self.chart.constants(values, blocks))
        for keyframe, time_s in enumerate(self.times_s):
            state = self.chart.state(values, keyframe, time_s)
            J = self.chart.jacobian(values, keyframe, state)
            smoothed.states.append(state)
            smoothed.covariances.append(J @ covariances[tuple(state_keys(keyframe))] @ J.T)
        return smoothed

    def thin(self, before: int, keep_poses: Collection[int]) -> set[Hashable]:
        """Marginalise the keyframes before one, but for some poses. Returns the factors used."""
        old = range(self.oldest, before)
        poses = self._kept_poses.union(old)
        needed = {burn for inputs in self.inputs[before - 1 :] for burn in inputs.burns}
        past = [name for name in self._blocks if name not in needed.union(self._current_blocks())]
        keys = {key for keyframe in old for key in state_keys(keyframe)}
        keys = keys.union(map(pose_key, poses), map(self.chart.constant_key, past))
        groups: list[Sequence[int]] = [state_keys(keyframe) for keyframe in old]
        groups += [conditional.separator for conditional in self._conditionals[-1:]]
        used, conditional = self.solver.marginalise(keys - set(map(pose_key, keep_poses)), groups)

        self._conditionals.append(conditional)
        self._marginalised_blocks += past
        self._blocks = [name for name in self._blocks if name not in past]
        self.oldest, self._kept_poses = before, poses.intersection(keep_poses)
        self.exposures.forget(poses - self._kept_poses)
        self.links = {keyframe: link for keyframe, link in self.links.items() if keyframe > before}
        return used

    def redefine_body_frame(self, R_new_old: Array) -> None:
        """Turn G, to agree with a saved map. Every projection factor must be linearised anew."""
        assert self._prior is not None

        def turned(state: State) -> State:
            return replace(state, R_IG=state.R_IG @ R_new_old.T, w_G=R_new_old @ state.w_G)

        values = gtsam.Values()
        for keyframe in range(len(self.times_s)):
            self.chart.insert(values, keyframe, turned(self.state(keyframe)), self._lead_s())
        self.solver.values.update(values)
        self.expose(range(len(self.times_s)))
        prior, covariance = self._prior, self._prior.joint_covariance
        J = np.eye(len(covariance))
        J[BODY_ATTITUDE, BODY_ATTITUDE] = J[SPIN, SPIN] = R_new_old
        if centre := prior.columns.get("center_of_mass"):
            J[centre, centre] = R_new_old
        self._set_prior(Estimate.of(turned(prior.state), prior.constants, J @ covariance @ J.T))
        self.solver.restart()

    def respin(self, w_I: Array | None) -> None:
        """Start again from a spin (3,) that is roughly known, or with None from the mission's.

        Every keyframe is coasted anew from the first, whose prior must still be in the graph.
        Every projection factor must be linearised anew.
        """
        assert self._prior is not None
        prior, told = self._prior, self.dynamics.prior(self.times_s[0])
        w_G, spin_covariance = told.state.w_G, told.covariance[SPIN, SPIN]
        # The body has turned since the mission's first state, if that is before the first keyframe.
        lead_s = prior.state.time_s - told.state.time_s
        R_IG = prior.state.R_IG @ rotations.exp(-lead_s * prior.state.w_G)
        if w_I is not None:
            w_G = R_IG.T @ w_I
            spin_covariance = spin_covariance + SPIN_SHARE**2 * (w_G @ w_G) * np.eye(3)
        state = replace(prior.state, R_IG=R_IG @ rotations.exp(lead_s * w_G), w_G=w_G)
        covariance = prior.joint_covariance.copy()
        covariance[SPIN], covariance[:, SPIN] = 0.0, 0.0
        covariance[SPIN, SPIN] = spin_covariance
        self._set_prior(Estimate.of(state, prior.constants, covariance))

        values = gtsam.Values()
        for keyframe, time_s in enumerate(self.times_s):
            if keyframe:
                state = self.dynamics.propagate(state, {}, self.inputs[keyframe - 1]).state
            R_IS, _ = self.exposures.measured.at(time_s)
            self.chart.insert(values, keyframe, replace(state, R_IS=R_IS), self._lead_s())
        self.solver.values.update(values)
        self.solver.restart()

    def _covariance_or_nan(self, keys: Sequence[int]) -> Array:
        try:
            return self.solver.covariance(keys)
        except SolverError:
            return np.full((self.solver.size(keys),) * 2, np.nan)

    def _lead_s(self) -> float:
        return self.constants()["clock_offset"].item() if self.has_clock_offset else 0.0

    def _is_free(self, name: str) -> bool:
        return name not in self.widths or bool(self.widths[name].max() > PINNED)

    def _current_blocks(self) -> list[str]:
        """Of each row of the table, the latest instance: an earlier burn drives nothing now."""
        return list({table_name(name): name for name in self._blocks}.values())

    def _insert_blocks(self, names: Iterable[str]) -> list[str]:
        priors, values = self.dynamics.priors, gtsam.Values()
        new = priors.estimated(name for name in names if name not in self._blocks)
        for name in new:
            values.insert(self.chart.constant_key(name), np.zeros_like(priors.mean(name)))
        self.solver.insert(values)
        self._blocks += new
        return new

    def _insert(self, state: State, measured_R_IS: Array) -> None:
        values = gtsam.Values()
        self.times_s.append(state.time_s)
        self.chart.insert(values, self.newest, state, self._lead_s())
        self.solver.insert(values)
        self._set_root()
        self.exposures.measured.add(state.time_s, measured_R_IS)
        # The one that is about to settle has images on both sides by now, which give its rate. If
        # there is an offset that would move its camera, so ``backend.refinement`` sees to it.
        settling = [] if self.has_clock_offset else self.exposures.unsettled[:1]
        self.expose([*settling, self.newest])

    def _set_root(self) -> None:
        if not self.times_s:
            return
        constants = map(self.chart.constant_key, self._current_blocks())
        self.solver.set_root([*state_keys(self.newest), *constants])

    def _set_prior(self, prior: Estimate) -> None:
        self._prior = prior
        self.solver.put("first state", self.factors.first_state(0, prior))

    def _set_link(self, link: Link) -> None:
        self.links[link.keyframe] = link
        self.solver.put(("RelDyn", link.keyframe), self.factors.reldyn(link))


def view_name(keyframe: int) -> str:
    """The block that ``KeyframeGraph.estimate`` gives a camera pose."""
    return f"view {keyframe}"
