"""Finds velocity changes that nobody reported, and frees the links that hold them."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from astroslam_ros.backend.factors import burn_slack, whitener
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import GM, SRP, STATE_SIZE, Estimate
from astroslam_ros.core.measurements import Event

WATCHED = np.r_[6:12, STATE_SIZE + GM, STATE_SIZE + SRP]
"""Position, velocity and the constants that drive them."""
MEMORY_KEYFRAMES = 30
ALARM_CHI2 = 45.0
"""With six degrees of freedom, chance passes this once in twenty million tests."""
CONFIRM_CHI2 = 20.0
SETTLE_KEYFRAMES = 10
"""Keyframes with landmarks between the alarm and the verdict."""


@dataclass(frozen=True)
class _Forecast:
    """An old estimate, coasted to the present."""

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

    def copy(self) -> BurnWatch:
        """A watch that can be concluded without touching this one."""
        return copy.copy(self)

    def check(self, graph: KeyframeGraph, estimate: Estimate) -> Event | None:
        """Test the newest keyframe. After an event, links have changed: solve, then ``rebase``."""
        self._coast(graph, estimate)
        if not estimate.tracked:
            self._blind = {k for k in self._blind if k > graph.oldest} | {graph.newest}
        surprises = [_surprise(forecast, estimate) for forecast in self._forecasts]
        if max(surprises, default=0.0) > ALARM_CHI2:
            return self._open(graph, surprises)
        now = _Forecast(graph.newest, np.zeros(len(WATCHED)), _watched(estimate.covariance))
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
            offset: Array = before.offset + _vector(self._previous) - _vector(estimate)
            self._suspicion = replace(self._suspicion, before=replace(before, offset=offset))
        self._forecasts, self._previous = [], estimate

    def conclude(self, graph: KeyframeGraph, estimate: Estimate) -> Event | None:
        """Give the verdict on the open links, if any, and close those that are not needed."""
        suspicion, self._suspicion = self._suspicion, None
        if suspicion is None:
            return None
        links = [
            k for k in range(suspicion.before.keyframe + 1, suspicion.last + 1) if k in graph.links
        ]
        for keyframe in links:
            graph.loosen(keyframe, burn_slack(np.zeros((3, 3)), 0.0))
        offset = suspicion.before.offset[:6]
        spread = (suspicion.before.covariance + _watched(estimate.covariance))[:6, :6]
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
            elif share > 0.1 or self._blind >= {keyframe, nearest}:
                _free(graph, keyframe, np.outer(dv_I, dv_I))
        x, y, z = dv_I
        size = f"{math.hypot(x, y, z):.3g} m/s, ({x:.3g}, {y:.3g}, {z:.3g}) in I"
        return Event(float(time_s), "burn", f"an unreported velocity change of {size}")

    def _coast(self, graph: KeyframeGraph, estimate: Estimate) -> None:
        previous, self._previous = self._previous, estimate
        link = graph.links.get(graph.newest)
        if previous is None or link is None or previous.state.time_s != link.start_s:
            self._forecasts = []
            return
        moved = graph.dynamics.propagate(previous.state, previous.parameters, link.inputs)
        Phi, Q = np.eye(len(WATCHED)), np.zeros((len(WATCHED),) * 2)
        Phi[:6], Q[:6, :6] = moved.jacobian[6:12, WATCHED], moved.noise[6:12, 6:12]
        correction = _vector(estimate) - _vector(replace(previous, state=moved.state))

        def coasted(old: _Forecast) -> _Forecast:
            covariance = Phi @ old.covariance @ Phi.T + Q
            return _Forecast(old.keyframe, Phi @ old.offset - correction, covariance)

        self._forecasts = [coasted(forecast) for forecast in self._forecasts]
        if self._suspicion:
            self._suspicion = replace(self._suspicion, before=coasted(self._suspicion.before))

    def _open(self, graph: KeyframeGraph, surprises: list[float]) -> Event:
        # Estimates made after the burn, and before it showed, were already drawn toward it.
        latest = max(n for n, chi2 in enumerate(surprises) if chi2 > 0.8 * max(surprises))
        first = self._forecasts[max(latest - 4, 0)]
        before = self._suspicion.before if self._suspicion else first
        self._suspicion = _Suspicion(before, graph.newest)
        speed_m_s = graph.chart.length_m / graph.chart.time_s
        sigma_m_s = max(10 * math.hypot(*first.offset[3:6]), 0.2 * speed_m_s)
        for keyframe in range(before.keyframe + 1, graph.newest + 1):
            _free(graph, keyframe, sigma_m_s**2 * np.eye(3))
        message = "the motion departs from the dynamics, so the latest links are freed"
        return Event(graph.times_s[-1], "burn_suspected", message)


def _vector(estimate: Estimate) -> Array:
    return np.concatenate([estimate.state.r_I, estimate.state.v_I, estimate.parameters[[GM, SRP]]])


def _watched(covariance: Array) -> Array:
    return covariance[np.ix_(WATCHED, WATCHED)]


def _surprise(forecast: _Forecast, estimate: Estimate) -> float:
    """The chi-square of a forecast's miss, whose covariance is the forecast's less the present."""
    W = whitener(forecast.covariance[:6, :6])
    present, axes = np.linalg.eigh(W @ estimate.covariance[6:12, 6:12] @ W.T)
    # Weighing tracks anew moves the estimate a little with no new information.
    variances = np.abs(1 - present) + 0.1 * present
    return float(np.sum((axes.T @ W @ forecast.offset[:6]) ** 2 / variances))


def _kick_I(graph: KeyframeGraph, keyframe: int) -> Array:
    """The change of velocity over a link that the dynamics do not explain."""
    inputs = graph.links[keyframe].inputs
    moved = graph.dynamics.propagate(graph.state(keyframe - 1), graph.parameters(), inputs)
    kick_I: Array = graph.state(keyframe).v_I - moved.state.v_I
    return kick_I


def _free(graph: KeyframeGraph, keyframe: int, covariance_I: Array) -> None:
    span_s = graph.times_s[keyframe] - graph.times_s[keyframe - 1]
    graph.loosen(keyframe, burn_slack(covariance_I, span_s))
