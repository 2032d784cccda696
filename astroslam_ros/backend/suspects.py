"""Frees the doubted constants that the data contradict, and pins them again if they were sound."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from astroslam_ros.backend.evidence import Evidence, Explanation, Widths
from astroslam_ros.backend.findings import Finding, describe
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core.constants import DISTORTION_AT_PX, PRIOR_SLIPS

NEEDED_NATS = 6.0
"""To be freed, a block must make the data 400 times as likely. If the model is right, chance does
that in under one run of 400."""
SHORT_RUN_KEYFRAMES = 40
"""Beyond so many, the need grows with the run. No model is quite right, and its small errors pile
up evidence too, though more slowly than a fault does."""
STATED_NATS = 5.0
"""More for a block with a sigma, or a part of the first state: the mission vouches for those."""
EASING_NATS = 3.0
"""Less for a block that is free already, so that it does not come and go."""
ROOM = 2.0
"""A block is freed with this many times its likeliest width, so that the data decide its value.
Not so a part of the first state: where the data cannot decide, the mission's word should weigh."""
NAMING_KEYFRAMES = 8
"""A block is named once it has been free this long. The first guess at a cause is often wrong."""
TOLERANCES = {"focal_error": 0.05}
"""In the block's units, what is no fault. The drift of tracks looks like this much of a zoom."""
LIMB_DRIFT_PX = 0.06
"""It also looks like a distortion that moves the body's limb this far."""
DRIFT_SHARE = 0.003
"""Where the orbit turns the view faster than the spin does, tracks that drift by this share of the
difference make a still body seem to spin. That is no fault either."""


class Review(NamedTuple):
    """What the data say at one keyframe."""

    evidence: Evidence
    explanation: Explanation
    freed: Widths
    """What to free."""
    nats: float
    """How much likelier its causes make the data than the present priors do, less their needs."""


class Suspects:
    """The doubted blocks of ``core.constants`` that are free at present."""

    def __init__(self, focal_px: float, may_free: bool = True) -> None:
        self._focal_px = focal_px
        self._needed_nats = NEEDED_NATS if may_free else math.inf
        self.freed: Widths = {}
        self._ages: Counter[str] = Counter()

    def review(self, graph: KeyframeGraph, noise_level: float) -> Review:
        """Weigh every doubted block against a solved graph. The level multiplies the needs."""
        chart, solver, names = graph.chart, graph.solver, list(graph.widths)
        tolerances = TOLERANCES | {
            "spin_slip": _spin_tolerance(graph),
            "distortion_error": _distortion_tolerance(graph, self._focal_px),
        }
        told = {name: graph.prior_widths(name, tolerances.get(name, 0.0)) for name in names}
        covariance = solver.covariance(list(map(chart.constant_key, names)))
        evidence = Evidence(chart.variables(solver.values, names), covariance, graph.widths, told)

        needs = {n: self._needed_nats + STATED_NATS * _is_stated(n, graph) for n in names}
        eased = {name: needs[name] - EASING_NATS for name in self.freed}
        growth = noise_level * max(graph.newest / SHORT_RUN_KEYFRAMES, 1)
        grown = {n: need * growth for n, need in needs.items()}
        explanation = evidence.explain(grown | eased, kept=self.freed)
        freed = {
            name: max(width * (1.0 if name in PRIOR_SLIPS else ROOM), self.freed.get(name, 0.0))
            for name, width in explanation.freed.items()
        }
        nats = evidence.nats(explanation.causes) - sum(map(needs.__getitem__, explanation.causes))
        return Review(evidence, explanation, freed, nats)

    def would_blame(self, freed: Widths) -> bool:
        """Whether a hypothesis frees a block that is pinned, or one that is free yet further."""
        return any(width > self.freed.get(name, 0.0) for name, width in freed.items())

    def free(self, graph: KeyframeGraph, freed: Widths) -> None:
        """Free these blocks, and no others."""
        for name in sorted(freed.keys() | self.freed.keys()):
            graph.widen(name, freed.get(name, 0.0))
        self.freed = freed

    def age(self) -> None:
        """Count a keyframe with landmarks."""
        self._ages = Counter({name: self._ages[name] + 1 for name in self.freed})

    def findings(self, graph: KeyframeGraph, review: Review, is_last: bool) -> Iterator[Finding]:
        """The blocks to name. Each has the value that it would have if its rivals were sound."""
        for alternatives, others in review.explanation.readings():
            named = [
                name
                for name in alternatives
                if name in self.freed and (is_last or self._ages[name] >= NAMING_KEYFRAMES)
            ]
            for name in named:
                mean, sigmas = review.evidence.posterior(name, others | {name: self.freed[name]})
                rivals = [rival for rival in alternatives if rival != name]
                units = graph.in_own_units(name)
                sigma = float(np.linalg.norm(units * sigmas, axis=0).max())
                yield describe(name, units @ mean, sigma, sorted(rivals))


def _spin_tolerance(graph: KeyframeGraph) -> float:
    dynamics = graph.dynamics
    excess_rad_s = 1 / dynamics.time_scale_s - math.hypot(*dynamics.mission.initial_w_G)
    unit_rad_s = np.linalg.norm(graph.in_own_units("spin_slip"), axis=0).max()
    return float(DRIFT_SHARE * excess_rad_s / unit_rad_s)


def _distortion_tolerance(graph: KeyframeGraph, focal_px: float) -> float:
    """A distortion d moves a point r pixels from the middle by d r^3 / DISTORTION_AT_PX^2."""
    mission, unit = graph.dynamics.mission, graph.dynamics.priors.unit("distortion_error").item()
    limb_px = focal_px * mission.body.radius / mission.initial_state.range_m
    return float(min(LIMB_DRIFT_PX * DISTORTION_AT_PX**2 / limb_px**3 / unit, 1.0))


def _is_stated(name: str, graph: KeyframeGraph) -> bool:
    return name in PRIOR_SLIPS or bool(graph.dynamics.priors.sigma(name).any())
