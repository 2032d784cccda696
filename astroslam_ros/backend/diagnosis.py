"""When the data misfit, decides among the explanations: a set-up that is not as told, or a burn."""

from __future__ import annotations

import copy

from astroslam_ros.backend.burns import Burn, BurnWatch
from astroslam_ros.backend.findings import Bulletin, Finding, strays
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.innovations import InnovationWatch
from astroslam_ros.backend.orientation import TOLD, Orientation
from astroslam_ros.backend.poles import Spin, pole_finding, wrong_pole
from astroslam_ros.backend.suspects import Review, Suspects
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.rotations import apart_deg
from astroslam_ros.core.settings import BackendSettings

ALARM_CHI2 = 45.0
"""Of a forecast's miss. With six degrees of freedom, chance passes it once in twenty million."""
BURN_NATS = 15.0
"""What a burn must explain beyond any other cause. Its free links take about 5 out of any data."""
SPREAD_NATS = 3.0
"""More for each further link that it needs: with enough of them, it could mimic any force."""


class Diagnosis:
    """Changes the graph's priors and links to suit the best explanation, and tells of it.

    Noise above what the mission says is evidence for anything, so every bar rises with its level.
    """

    def __init__(self, settings: BackendSettings, focal_px: float) -> None:
        self._events: list[Event] = []
        self._flip: Finding | None = None
        self._spin = Spin(None)
        self._is_respun = False
        self._suspects = Suspects(focal_px, settings.free_suspects)
        self._burns = BurnWatch() if settings.detect_burns else None
        self._innovations = InnovationWatch()
        self._bulletin = Bulletin()

    def take_events(self) -> list[Event]:
        """Hand over the news."""
        events, self._events = self._events, []
        return events

    def revise(
        self,
        graph: KeyframeGraph,
        estimate: Estimate,
        samples_chi2: float,
        cut: int,
        stray_m: float,
    ) -> bool:
        """Test the newest keyframe. True if the graph has changed: solve, then ``rebase``.

        ``samples_chi2`` and ``stray_m`` are ``Observations.misfit_chi2`` and ``stray_m``. The
        keyframes before ``cut`` will have been marginalised by the next call.
        """
        burns, suspects = self._burns, self._suspects
        self._innovations.add(graph, estimate, samples_chi2)
        is_burn_likely = (
            burns is not None
            and burns.surprise(graph, estimate) > ALARM_CHI2 * self._innovations.level
        )
        review = suspects.review(graph, self._innovations.level)
        if estimate.tracked:
            suspects.age()
        self._tell(graph, estimate, review, is_last=False)

        if suspects.would_blame(review.freed):
            is_burn_likely = self._would_burn_do_better(graph, review)
        if burns and (is_burn_likely or stray_m):
            burns.open(graph, stray_m)
            message = "the motion departs from the dynamics, so the latest links are freed"
            self._events.append(Event(graph.times_s[-1], "burn_suspected", message))
        elif review.freed != suspects.freed:
            suspects.free(graph, review.freed)
        elif burns and burns.is_due(graph, cut):
            self.conclude(graph)
        else:
            return False
        return True

    def rebase(self, estimate: Estimate) -> None:
        """Go on from the newest keyframe, solved again after a change."""
        self._innovations.rebase(estimate)
        if self._burns:
            self._burns.rebase(estimate)

    def conclude(self, graph: KeyframeGraph) -> None:
        """Judge a suspected burn, if there is one, against the best explanation without it."""
        if not (self._burns and (burn := self._burns.take(graph))):
            return
        without = copy.deepcopy(graph)
        burn.dismiss(without)
        burn.accept(graph)
        (nats, review), (nats_without, review_without) = self._try(graph), self._try(without)
        if nats > nats_without + self._needed_nats(burn):
            self._events.append(burn.event(graph))
        else:
            burn.dismiss(graph)
            review = review_without
            why = (
                "the set-up explains the misfit" if review.freed else "the orbit goes on as it was"
            )
            self._events.append(Event(graph.times_s[-1], "burn_dismissed", why))
        self._suspects.free(graph, review.freed)

    def start_over(
        self, graph: KeyframeGraph, orientation: Orientation | None, spin: Spin | None
    ) -> None:
        """Take back every change, since all were made for an image or a pole that lay otherwise."""
        if orientation:
            is_told = orientation.is_near(TOLD)
            self._flip = None if is_told else Finding("mount", "flip", orientation.message)
        if spin:
            self._spin, self._is_respun = spin, not graph.oldest
        self._innovations = InnovationWatch()
        self._suspects.free(graph, {})
        if self._burns and (burn := self._burns.take(graph)):
            burn.dismiss(graph)
            why = "the spin was wrong" if spin else "the image was turned"
            self._events.append(Event(graph.times_s[-1], "burn_dismissed", why))
        self._burns = self._burns and BurnWatch()

    def sum_up(self, graph: KeyframeGraph, estimate: Estimate) -> None:
        """Name what is free at the end of a run, however briefly it has been."""
        self._tell(
            graph, estimate, self._suspects.review(graph, self._innovations.level), is_last=True
        )

    def _would_burn_do_better(self, graph: KeyframeGraph, review: Review) -> bool:
        """Try the likeliest burn on a copy, before a constant is blamed."""
        if self._burns is None or not graph.links:
            return False
        trial, burns = copy.deepcopy(graph), copy.copy(self._burns)
        burns.open(trial)
        trial.solver.update()
        burn = burns.take(trial)
        assert burn is not None
        burn.accept(trial)
        nats, _ = self._try(trial)
        return nats > review.nats - graph.solver.cost() + self._needed_nats(burn)

    def _needed_nats(self, burn: Burn) -> float:
        return (BURN_NATS + SPREAD_NATS * burn.spread) * self._innovations.level

    def _try(self, graph: KeyframeGraph) -> tuple[float, Review]:
        """log p of the data under a graph's links, with whatever constants they need freed."""
        graph.solver.update()
        review = self._suspects.review(graph, self._innovations.level)
        return review.nats - graph.solver.cost(), review

    def _tell(
        self, graph: KeyframeGraph, estimate: Estimate, review: Review, is_last: bool
    ) -> None:
        named = list(self._suspects.findings(graph, review, is_last))
        findings = [
            *filter(None, (self._flip, self._innovations.finding)),
            *filter(None, [self._pole(graph, estimate, named)]),
            *named,
            *strays(estimate, graph.dynamics.priors),
        ]
        self._events += self._bulletin.news(estimate.state.time_s, findings, is_last)

    def _pole(
        self, graph: KeyframeGraph, estimate: Estimate, named: list[Finding]
    ) -> Finding | None:
        """A pole far from the mission's, whether the flow has shown it or the graph got there."""
        (w_I, rivals), dynamics = self._spin, graph.dynamics
        if w_I is None and not any(each.name == "spin_slip" for each in named):
            return None
        told = dynamics.prior(0.0).state
        if w_I is None:
            rivals = ""
        elif not self._is_respun:  # it was past mending, so the estimate knows nothing of it
            return Finding(
                "spin", "pole", wrong_pole(apart_deg(w_I, told.R_IG @ told.w_G)) + rivals
            )
        return pole_finding(estimate, told, dynamics.mission.body.inertia_G, rivals)
