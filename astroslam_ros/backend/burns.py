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
from astroslam_ros.dynamics.model import Dynamics

MEMORY_KEYFRAMES = 30
"""A burn that has not shown after this many keyframes is as small as the process noise."""
ALARM_CHI2 = 45.0
"""With six degrees of freedom, chance passes this once in twenty million tests."""
CONFIRM_CHI2 = 20.0
"""The same for the one test of the verdict: once in four hundred."""
SETTLE_KEYFRAMES = 10
"""Keyframes with landmarks between the alarm and the verdict."""
REWEIGHING_SHARE = 0.1
"""Weighing tracks anew moves the estimate by this share of its variance, with no new data."""
NEAR_WORST_SHARE, EARLIER_KEYFRAMES = 0.8, 4
"""The suspect links start this far before the last forecast that missed nearly the worst, since
estimates made after the burn, and before it showed, were already drawn toward it."""
OPEN_MISSES, OPEN_SPEEDS = 10.0, 0.2
"""A suspect link's sigma: this many times the missed velocity, or this share of the spin's speed
at the surface if that is more."""
KEPT_SHARE = 0.1
"""A link that took more than this share of the burn stays free along it."""


@dataclass(frozen=True)
class _Forecast:
    """An old estimate, coasted to the present, in the rows of the present joint covariance."""

    keyframe: int
    offset: Array
    """The forecast less the present estimate."""
    covariance: Array


@dataclass(frozen=True)
class _Suspicion:
    before: _Forecast
    last: int
    """The links from ``before`` to this keyframe are open."""
    seen: int = 0


class BurnWatch:
    """Compares the estimate with where each recent one said the spacecraft would be.

    Without a burn the two differ by no more than the information that came in between. On an
    alarm every suspect link is opened wide; once the new orbit is well seen, all but those at
    the burn are closed again, so that the dynamics go on holding the map's scale.
    """

    def __init__(self) -> None:
        self._forecasts: list[_Forecast] = []
        self._suspicion: _Suspicion | None = None
        self._blind: set[int] = set()
        self._previous: Estimate | None = None

    def check(self, graph: KeyframeGraph, estimate: Estimate) -> Event | None:
        """Test the newest keyframe. After an event, links have changed: solve, then ``rebase``."""
        self._coast(graph, estimate)
        if not estimate.tracked:
            self._blind = {k for k in self._blind if k > graph.oldest} | {graph.newest}
        surprises = _surprises(self._forecasts, estimate)
        if max(surprises, default=0.0) > ALARM_CHI2:
            return self._open(graph, surprises)
        covariance = estimate.joint_covariance
        now = _Forecast(graph.newest, np.zeros(len(covariance)), covariance)
        if estimate.tracked or not self._forecasts:
            self._forecasts = [*self._forecasts, now][-MEMORY_KEYFRAMES:]
        if self._suspicion and estimate.tracked:
            self._suspicion = replace(self._suspicion, seen=self._suspicion.seen + 1)
            if self._suspicion.seen >= SETTLE_KEYFRAMES:
                return self.conclude(graph, estimate)
        return None

    def rebase(self, estimate: Estimate) -> None:
        """Start afresh from the newest keyframe, solved again under changed links."""
        if self._suspicion and self._previous:
            before = self._suspicion.before
            offset: Array = before.offset - _minus(estimate, self._previous)
            self._suspicion = replace(self._suspicion, before=replace(before, offset=offset))
        self._forecasts, self._previous = [], estimate

    def conclude(self, graph: KeyframeGraph, estimate: Estimate) -> Event | None:
        """Give the verdict on the open links, if any, and close those that are not needed.

        With m the miss in position and velocity of the forecast from before the links, there was
        a burn if m^T (P_forecast + P_present)^-1 m is large: open links make the two independent.
        The burn dv is the sum of the links' kicks, and a link's share is kick . dv / |dv|^2.
        """
        suspicion, self._suspicion = self._suspicion, None
        if suspicion is None:
            return None
        links = [
            k for k in range(suspicion.before.keyframe + 1, suspicion.last + 1) if k in graph.links
        ]
        for keyframe in links:
            graph.loosen(keyframe, burn_slack(np.zeros((3, 3)), 0.0))
        offset = suspicion.before.offset[ORBIT]
        spread = suspicion.before.covariance[ORBIT, ORBIT] + estimate.covariance[ORBIT, ORBIT]
        if not links or offset @ np.linalg.solve(spread, offset) < CONFIRM_CHI2:
            return Event(estimate.state.time_s, "burn_dismissed", "the orbit goes on as it was")

        kicks_I = np.array([_kick_I(graph, keyframe) for keyframe in links])
        dv_I = kicks_I.sum(axis=0)
        shares = kicks_I @ dv_I / (dv_I @ dv_I)
        # The centroid of the kicks is when the old and the new orbit cross.
        middles_s = np.array([(graph.times_s[k - 1] + graph.times_s[k]) / 2 for k in links])
        time_s = np.clip(middles_s[0] + shares @ (middles_s - middles_s[0]), *middles_s[[0, -1]])
        nearest = links[int(np.abs(middles_s - time_s).argmin())]
        for keyframe, share in zip(links, shares, strict=True):
            if abs(keyframe - nearest) <= 1:
                _free(graph, keyframe, dv_I @ dv_I * np.eye(3))
            elif share > KEPT_SHARE or self._blind >= {keyframe, nearest}:
                _free(graph, keyframe, np.outer(dv_I, dv_I))
        x, y, z = dv_I
        size = f"{math.hypot(x, y, z):.3g} m/s, ({x:.3g}, {y:.3g}, {z:.3g}) in I"
        return Event(float(time_s), "burn", f"an unreported velocity change of {size}")

    def _coast(self, graph: KeyframeGraph, estimate: Estimate) -> None:
        """Carry every forecast over the newest link, linearly about the estimates."""
        previous, self._previous = self._previous, estimate
        link = graph.links.get(graph.newest)
        if previous is None or link is None or previous.state.time_s != link.start_s:
            # A solve has failed in between. An open suspicion goes on from the present.
            self._forecasts = []
            if self._suspicion:
                before = _in_rows_of(self._suspicion.before, estimate)
                self._suspicion = replace(self._suspicion, before=before)
            return
        Phi, Q, correction = _linear_step(graph.dynamics, previous, link, estimate)

        def coasted(old: _Forecast) -> _Forecast:
            covariance = Phi @ old.covariance @ Phi.T + Q
            return _Forecast(old.keyframe, Phi @ old.offset - correction, covariance)

        self._forecasts = [coasted(forecast) for forecast in self._forecasts]
        if self._suspicion:
            self._suspicion = replace(self._suspicion, before=coasted(self._suspicion.before))

    def _open(self, graph: KeyframeGraph, surprises: list[float]) -> Event:
        worst = max(surprises)
        latest = max(n for n, chi2 in enumerate(surprises) if chi2 > NEAR_WORST_SHARE * worst)
        first = self._forecasts[max(latest - EARLIER_KEYFRAMES, 0)]
        before = self._suspicion.before if self._suspicion else first
        self._suspicion = _Suspicion(before, graph.newest)
        speed_m_s = graph.chart.length_m / graph.chart.time_s
        sigma_m_s = max(OPEN_MISSES * math.hypot(*first.offset[VELOCITY]), OPEN_SPEEDS * speed_m_s)
        for keyframe in range(before.keyframe + 1, graph.newest + 1):
            _free(graph, keyframe, sigma_m_s**2 * np.eye(3))
        message = "the motion departs from the dynamics, so the latest links are freed"
        return Event(graph.times_s[-1], "burn_suspected", message)


def _linear_step(
    dynamics: Dynamics, previous: Estimate, link: Link, present: Estimate
) -> tuple[Array, Array, Array]:
    """Phi and Q from the errors of one estimate to those of the next, and what the data changed.

    The two may hold different blocks of constants. One that is new enters with its prior, as noise.
    """
    start = dynamics.priors.extend(previous, [*dynamics.blocks(link.inputs), *present.further])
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


def _in_rows_of(forecast: _Forecast, estimate: Estimate) -> _Forecast:
    """A forecast's own state, with an estimate's constants."""
    covariance = estimate.joint_covariance
    offset = np.zeros(len(covariance))
    covariance[STATE], covariance[:, STATE] = 0.0, 0.0
    offset[STATE], covariance[STATE, STATE] = (
        forecast.offset[STATE],
        forecast.covariance[STATE, STATE],
    )
    return _Forecast(forecast.keyframe, offset, covariance)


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


def _kick_I(graph: KeyframeGraph, keyframe: int) -> Array:
    """The change of velocity over a link that the dynamics do not explain."""
    inputs = graph.links[keyframe].inputs
    moved = graph.dynamics.propagate(graph.state(keyframe - 1), graph.constants(), inputs)
    kick_I: Array = graph.state(keyframe).v_I - moved.state.v_I
    return kick_I


def _free(graph: KeyframeGraph, keyframe: int, covariance_I: Array) -> None:
    span_s = graph.times_s[keyframe] - graph.times_s[keyframe - 1]
    graph.loosen(keyframe, burn_slack(covariance_I, span_s))
