"""Finds velocity changes that nobody reported, and frees the links that hold them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from astroslam_ros.backend.factors import Link, burn_slack
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import ORBIT, STATE, VELOCITY, Estimate
from astroslam_ros.core.measurements import Event
from astroslam_ros.dynamics.model import Dynamics, Transition

MEMORY_KEYFRAMES = 30
"""A burn that has not shown after this many keyframes is as small as the process noise."""
SETTLE_KEYFRAMES = 10
"""Keyframes with landmarks between the alarm and the verdict."""
REWEIGHING_SHARE = 0.15
"""Weighing tracks anew moves the estimate by this share of its variance, with no new data."""
NEAR_WORST_SHARE, EARLIER_KEYFRAMES = 0.8, 4
"""The suspect links start this far before the last forecast that missed nearly the worst, since
estimates made after the burn, and before it showed, were already drawn toward it."""
OPEN_MISSES, OPEN_SPEEDS = 10.0, 0.2
"""A suspect link's sigma: this many times the missed velocity, or this share of the spin's speed
at the surface if that is more."""
KEPT_SHARE = 0.1
"""A link that took more than this share of the burn stays free along it."""
LEAST_NOISE_SIGMAS, LEAST_SPEEDS = 3.0, 1e-3
"""A change of velocity is no burn if it is within this many sigmas of what the process noise gives
over the suspect links, or below this share of the spin's speed at the surface."""


@dataclass(frozen=True)
class _Forecast:
    """An old estimate, coasted to the present, in the rows of the present joint covariance."""

    keyframe: int
    offset: Array
    """The forecast less the present estimate."""
    covariance: Array


@dataclass(frozen=True)
class Burn:
    """What the open links have taken up, once the new orbit is well seen."""

    time_s: float
    dv_I: Array
    freedom_I: dict[int, Array]
    """For each suspect link, the covariance (3 x 3) of the velocity that it needs left free."""
    spread: int
    """How many of those it needs far from its own time, not counting any in the dark."""

    def accept(self, graph: KeyframeGraph) -> None:
        """Close the links but for those at the burn, so that the dynamics hold the map's scale."""
        for keyframe, covariance_I in self.freedom_I.items():
            _free(graph, keyframe, covariance_I)

    def dismiss(self, graph: KeyframeGraph) -> None:
        """Close every link."""
        for keyframe in self.freedom_I:
            _free(graph, keyframe, np.zeros((3, 3)))

    def event(self, graph: KeyframeGraph) -> Event:
        """The news of an accepted burn."""
        (x, y, z), size_m_s = self.dv_I, math.hypot(*self.dv_I)
        noises = (_flown(graph, keyframe).noise[VELOCITY, VELOCITY] for keyframe in self.freedom_I)
        noise_m_s = math.sqrt(sum(noise.diagonal().mean() for noise in noises))
        unit = f"{graph.dynamics.mission.length_symbol}/s"
        if size_m_s < max(LEAST_NOISE_SIGMAS * noise_m_s, LEAST_SPEEDS * _surface_m_s(graph)):
            message = f"a change of {size_m_s:.2g} {unit} is too small to call a burn"
            return Event(graph.times_s[-1], "burn_dismissed", message)
        size = f"{size_m_s:.3g} {unit}, ({x:.3g}, {y:.3g}, {z:.3g}) in I"
        return Event(self.time_s, "burn", f"an unreported velocity change of {size}")


class BurnWatch:
    """Compares the estimate with where each recent one said the spacecraft would be.

    Without a burn the two differ by no more than the information that came in between. On an
    alarm every suspect link is opened wide. ``backend.diagnosis`` raises the alarm, and judges.
    """

    def __init__(self) -> None:
        self._forecasts: list[_Forecast] = []
        self._surprises: list[float] = []
        self._open_links = range(0)
        self._seen = self._last_seen = 0
        self._miss_m_s = 0.0
        self._blind: set[int] = set()
        self._previous: Estimate | None = None

    def is_due(self, graph: KeyframeGraph, cut: int) -> bool:
        """Whether the orbit after the open links is well seen, or one of them is about to go."""
        is_leaving = any(graph.oldest < link <= cut for link in self._open_links)
        return bool(self._open_links) and (self._seen >= SETTLE_KEYFRAMES or is_leaving)

    def surprise(self, graph: KeyframeGraph, estimate: Estimate) -> float:
        """Take the newest keyframe. Returns the chi-square of the forecast that missed it most."""
        if self._open_links and estimate.tracked and graph.newest - 1 in self._blind:
            # On open links the estimate drifts too far in the dark for a linear forecast. The
            # landmarks pull it back, which must not pass for a further, and much larger, burn.
            self.rebase(estimate)
        else:
            self._coast(graph, estimate)
        del self._forecasts[:-MEMORY_KEYFRAMES]
        self._surprises = _surprises(self._forecasts, estimate)
        if estimate.tracked or not self._forecasts:
            covariance = estimate.joint_covariance
            self._forecasts.append(_Forecast(graph.newest, np.zeros(len(covariance)), covariance))
        if estimate.tracked:
            self._seen, self._last_seen = self._seen + 1, graph.newest
        else:
            self._blind = {k for k in self._blind if k > graph.oldest} | {graph.newest}
        return max(self._surprises, default=0.0)

    def rebase(self, estimate: Estimate) -> None:
        """Start afresh from the newest keyframe, solved again in a changed graph."""
        self._forecasts, self._previous = [], estimate

    def open(self, graph: KeyframeGraph, stray_m: float = 0.0) -> None:
        """Free the velocity in every link that may hold the last surprise.

        ``stray_m`` is a miss that samples have shown, but were too weak to move the estimate by.
        """
        start, miss_m_s = graph.newest - EARLIER_KEYFRAMES, 0.0
        if self._surprises:
            least = NEAR_WORST_SHARE * max(self._surprises)
            latest = max(n for n, chi2 in enumerate(self._surprises) if chi2 >= least)
            first = self._forecasts[max(latest - EARLIER_KEYFRAMES, 0)]
            # The forecasts may have begun afresh since the burn, if a constant was blamed first.
            start = first.keyframe + 1 - max(EARLIER_KEYFRAMES - latest, 0)
            miss_m_s = math.hypot(*first.offset[VELOCITY])
        if stray_m:  # It has built up since landmarks were last seen.
            seen = min(self._last_seen, graph.newest - 1)
            start = min(start, seen) if self._surprises else seen
            miss_m_s = max(miss_m_s, stray_m / (graph.times_s[-1] - graph.times_s[seen]))
        # A second alarm finds the estimate nearer already, which must not narrow the links again.
        miss_m_s = self._miss_m_s = max(miss_m_s, self._miss_m_s if self._open_links else 0.0)
        self._open_links = range(min([start, *self._open_links[:1]]), graph.newest + 1)
        self._seen = 0
        sigma_m_s = max(OPEN_MISSES * miss_m_s, OPEN_SPEEDS * _surface_m_s(graph))
        for keyframe in self._open_links:
            _free(graph, keyframe, sigma_m_s**2 * np.eye(3))

    def take(self, graph: KeyframeGraph) -> Burn | None:
        """End the suspicion, if there is one, with the burn that the open links hold.

        Its dv is the sum of the links' kicks, and a link's share is kick . dv / |dv|^2.
        """
        links, self._open_links = [k for k in self._open_links if k in graph.links], range(0)
        if not links:
            return None
        shifts_I, kicks_I = np.transpose([_unexplained_I(graph, k) for k in links], (1, 0, 2))
        dv_I = kicks_I.sum(axis=0)
        shares = kicks_I @ dv_I / (dv_I @ dv_I)
        # The old and the new orbit cross at the centroid of the kicks. Each came before its link's
        # end by the time that it took to make that link's shift.
        start_s, ends_s = graph.times_s[links[0] - 1], np.array(graph.times_s)[links]
        since_s = shares @ (ends_s - start_s) - shifts_I.sum(axis=0) @ dv_I / (dv_I @ dv_I)
        time_s = np.clip(start_s + since_s, start_s, ends_s[-1])
        nearest = links[int(np.searchsorted(ends_s[:-1], time_s))]
        freedom_I: dict[int, Array] = {keyframe: np.zeros((3, 3)) for keyframe in links}
        for keyframe, share in zip(links, shares, strict=True):
            if abs(keyframe - nearest) <= 1:
                freedom_I[keyframe] = dv_I @ dv_I * np.eye(3)
            elif share > KEPT_SHARE or self._blind >= {keyframe, nearest}:
                freedom_I[keyframe] = np.outer(dv_I, dv_I)
        far = {k for k, P in freedom_I.items() if P.any() and abs(k - nearest) > 1}
        return Burn(float(time_s), dv_I, freedom_I, len(far - self._blind))

    def _coast(self, graph: KeyframeGraph, estimate: Estimate) -> None:
        """Carry every forecast over the newest link, linearly about the estimates."""
        previous, self._previous = self._previous, estimate
        link = graph.links.get(graph.newest)
        if previous is None or link is None or previous.state.time_s != link.start_s:
            self._forecasts = []  # a solve has failed in between
            return
        Phi, Q, correction = _linear_step(graph.dynamics, previous, link, estimate)
        self._forecasts = [
            _Forecast(old.keyframe, Phi @ old.offset - correction, Phi @ old.covariance @ Phi.T + Q)
            for old in self._forecasts
        ]


def _surface_m_s(graph: KeyframeGraph) -> float:
    return graph.chart.length_m / graph.chart.time_s


def _linear_step(
    dynamics: Dynamics, previous: Estimate, link: Link, present: Estimate
) -> tuple[Array, Array, Array]:
    """Phi and Q from the errors of one estimate to those of the next, and what the data changed.

    The two may hold different blocks of constants. One that is new enters with its prior, as noise.
    """
    start = dynamics.priors.extend(previous, [*link.blocks, *present.further])
    moved = dynamics.propagate(start.state, start.constants, link.inputs)
    columns, P = start.columns, start.joint_covariance
    Phi = moved.jacobian(start)[np.r_[STATE, *(columns[name] for name in present.constants)]]
    old = slice(0, len(previous.joint_covariance))
    new = slice(old.stop, None)
    Q = Phi[:, new] @ P[new, new] @ Phi[:, new].T
    Q[STATE, STATE] += moved.noise
    return Phi[:, old], Q, _minus(present, replace(start, state=moved.state))


def _minus(estimate: Estimate, other: Estimate) -> Array:
    """In the rows of the first, whose blocks the other has too."""
    known = other.constants
    changes = (values - known[name] for name, values in estimate.constants.items())
    return np.concatenate([estimate.state.minus(other.state), *changes])


def _surprises(forecasts: list[_Forecast], estimate: Estimate) -> list[float]:
    """The chi-square of each forecast's miss in position and velocity.

    The present estimate has all the forecast's data and more, so the miss has the covariance
    P_forecast - P_present. Both are whitened by the first, so that each axis gives 1 - present.
    """
    if not forecasts:
        return []
    W = np.linalg.inv(np.linalg.cholesky([each.covariance[ORBIT, ORBIT] for each in forecasts]))
    present, axes = np.linalg.eigh(W @ estimate.covariance[ORBIT, ORBIT] @ W.transpose(0, 2, 1))
    misses = np.einsum("nji,njk,nk->ni", axes, W, [each.offset[ORBIT] for each in forecasts])
    variances = np.abs(1 - present) + REWEIGHING_SHARE * present
    return list(np.sum(misses**2 / variances, axis=1).tolist())


def _flown(graph: KeyframeGraph, keyframe: int) -> Transition:
    """What the dynamics make of the link that ends at a keyframe."""
    inputs = graph.links[keyframe].inputs
    return graph.dynamics.propagate(graph.state(keyframe - 1), graph.constants(), inputs)


def _unexplained_I(graph: KeyframeGraph, keyframe: int) -> tuple[Array, Array]:
    """The changes of position and of velocity over a link that the dynamics do not explain."""
    moved, end = _flown(graph, keyframe), graph.state(keyframe)
    return end.r_I - moved.state.r_I, end.v_I - moved.state.v_I


def _free(graph: KeyframeGraph, keyframe: int, covariance_I: Array) -> None:
    if link := graph.links.get(keyframe):
        graph.loosen(keyframe, burn_slack(covariance_I, link.inputs.end_time_s - link.start_s))
