"""Puts the samples of every sensor into the graph: one gate, one robust loss, one factor each."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from astroslam_ros.backend.factors import Observation
from astroslam_ros.backend.gate import WITNESSES, Blame, Gate, huber_weight
from astroslam_ros.backend.graph import KeyframeGraph, view_name
from astroslam_ros.backend.ground import GroundPoint, MappedPoints, find_ground
from astroslam_ros.backend.prediction import Prediction
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import STATE, STATE_SIZE, Estimate
from astroslam_ros.core.measurements import Attitude, Event, Outline, Sample
from astroslam_ros.core.sharing import Shared
from astroslam_ros.dynamics.inputs import Inputs, Turn
from astroslam_ros.dynamics.predictor import Predictor
from astroslam_ros.dynamics.sensors import Sensors
from astroslam_ros.sensors import outline
from astroslam_ros.sensors.sensor import Residual, Sensor, Unknowns
from astroslam_ros.sensors.table import SENSORS

REWEIGH_SHARE = 0.05
"""A weight that has changed by less is not worth a change of the graph."""
MISSES_TOLD = 10
"""A beam may cross a shadow for a while. After this many keyframes off the map, an event tells."""
REFUSALS_TOLD = 4
"""So many in a row make a sensor suspect. Fewer do, if it has hardly agreed with the estimate."""
NO_WEIGHT = 1e-12
"""Of a sample that has been taken back. Its factor stays, and says nothing."""
RUN_KEPT = 16
"""The most refused samples that are kept, in case later ones bear them out."""


@dataclass(frozen=True)
class Weighed(Shared):
    """A sample that has passed the gate."""

    observation: Observation
    weight: float
    rows: int
    share: float = 1.0
    """Of a whole sample's weight, if it has much the same error as the one before."""


class Observations:
    """Holds each sample's robust weight, and finds it anew as the estimate improves.

    GTSAM's own robust models weigh a residual where it was linearised. That point may lie a third
    of a radius from the solution, which is many sigmas of a good sensor.
    """

    def __init__(self, graph: KeyframeGraph, predictor: Predictor) -> None:
        self.misfit_chi2 = 0.0
        """The mean over the newest keyframe's samples, at the solution."""
        self.stray_m = 0.0
        """How far the newest outline lay from its prediction, if it showed a change of orbit."""
        self._graph = graph
        self._predictor = predictor
        self._gates: dict[str, Gate] = {}
        self._refused: dict[str, list[Weighed]] = {}
        self._revision: Array | None = None
        self._suspects: set[str] = set()
        self._against_prior: set[str] = set()
        self._last_s: dict[str, float] = {}
        self._misses: Counter[str] = Counter()
        self._held: dict[Hashable, Weighed] = {}
        self._unsettled: list[Hashable] = []

    def screen(
        self,
        prediction: Prediction,
        mapped: Callable[[], MappedPoints],
        seen: Outline | None = None,
    ) -> list[Weighed]:
        """The star tracker's word and the waiting samples, as far as a prediction bears them out.

        They are for the keyframe that is about to be added, at the prediction's time. ``seen`` is
        the body's outline in its image.
        """
        waiting: list[tuple[Sensor, Any]] = [
            (SENSORS[type(sample)], sample)
            for sample in _worth_using(self._predictor.sensors.measured)
        ]
        if prediction.pointing:
            waiting.insert(0, (SENSORS[Attitude], prediction.pointing))
        if seen:
            waiting.append((outline.SENSOR, seen))
        elif prediction.estimate.tracked:
            self._vouch(outline.SENSOR, prediction.estimate.state.time_s)
        passed, self.stray_m = [], 0.0
        for sensor, sample in waiting:
            then, ground = prediction.at(sample.time_s, self._predictor), None
            if sensor.beam:
                if (ground := self._aim(sensor, then, mapped())) is None:
                    continue
                with_views = self._graph.estimate(ground.keyframes)
                then = prediction.at(sample.time_s, self._predictor, base=with_views)
            residual, covariance = self._innovation(sensor, sample, then, ground)
            share = self._share(sensor, sample.time_s)
            weight = self._gate(sensor, sample, residual, covariance, prediction.base)
            observation = self._observation(sensor, sample, residual, ground, prediction)
            passed += self._pass(Weighed(observation, weight, len(residual.value), share))
        return passed

    def add(self, passed: Iterable[Weighed]) -> None:
        """Give each sample its factor, once its keyframe is in the graph."""
        self.misfit_chi2 = 0.0
        for count, weighed in enumerate(passed):
            name = "sample", self._graph.newest, count
            self._hold(name, weighed)
            self._unsettled.append(name)

    def reweigh(self, everything: bool = False) -> None:
        """After a solve: weigh the new samples by their residuals, until their weights settle."""
        graph, names, self._unsettled = self._graph, self._unsettled, []
        newest_chi2 = []
        for name in list(self._held) if everything else dict.fromkeys(names):
            if held := self._held.get(name):
                residual, _ = graph.factors.linearise(held.observation, graph.solver.values)
                weight = huber_weight(math.hypot(*residual))
                if held.observation.keyframe == graph.newest:
                    newest_chi2.append(float(residual @ residual))
                if not math.isclose(weight, held.weight, rel_tol=REWEIGH_SHARE):
                    self._hold(name, replace(held, weight=weight))
                    self._unsettled.append(name)
        if newest_chi2:
            self.misfit_chi2 = statistics.fmean(newest_chi2)

    def follow_camera(self, before: Camera, lens: Camera) -> None:
        """Renew the lines of sight that hold each beam's spot, for a new lens and new exposures."""
        for name, held in self._held.items():
            old, exposures = held.observation, self._graph.exposures
            views = {view: exposures[view] for view in old.views}
            if old.ground and (lens != before or any(views[k] is not old.views[k] for k in views)):
                sights_C = rotations.unit(lens.rays(before.project(old.ground.sights_C)))
                blocks = list(dict.fromkeys([*old.blocks, *exposures.blocks]))
                ground = replace(old.ground, sights_C=sights_C)
                renewed = replace(old, ground=ground, views=views, blocks=blocks)
                self._hold(name, replace(held, observation=renewed))

    def withdraw_beams(self) -> None:
        """Take back the samples that were aimed at a map which has proved wrong."""
        self._take_back([name for name, held in self._held.items() if held.observation.ground])

    def take_revision(self) -> Array | None:
        """After ``add``: not None if the estimate is about to jump because its past was wrong.

        Such a jump is no burn. The value (15 x 15) is what the first state's covariance lacks.
        """
        revision, self._revision = self._revision, None
        return revision

    def forget(self, names: Iterable[Hashable]) -> None:
        """Drop the samples whose factors the solver has marginalised."""
        for name in names:
            self._held.pop(name, None)

    def _hold(self, name: Hashable, held: Weighed) -> None:
        self._held[name] = held
        self._graph.hold(held.observation.blocks)
        factor = self._graph.factors.observation(
            held.observation, held.weight * held.share, held.rows
        )
        self._graph.solver.put(name, factor)

    def _take_back(self, names: Iterable[Hashable]) -> None:
        for name in names:
            self._hold(name, replace(self._held[name], weight=NO_WEIGHT))
            del self._held[name]

    def _gate(
        self, sensor: Sensor, sample: Any, residual: Residual, covariance: Array, base: Estimate
    ) -> float:
        time_scale_s = self._graph.dynamics.time_scale_s
        if sensor.name not in self._gates:
            start_s = self._graph.times_s[0] if self._graph.times_s else base.state.time_s
            gate = Gate(sensor.overrules, sensor.continuous, start_s / time_scale_s)
            self._gates[sensor.name] = gate
        gate, motion_rad = self._gates[sensor.name], sample.time_s / time_scale_s
        is_watched = base.tracked > 0
        weight = gate.weigh(residual.value, covariance, residual.covariance, motion_rad, is_watched)
        if gate.is_overruled:  # then the wild samples may be those that were believed before
            self._unsettled += [n for n, h in self._held.items() if h.observation.sensor is sensor]
        if gate.blame is Blame.MOTION and sensor is outline.SENSOR:
            self.stray_m = math.hypot(*residual.value)
        if gate.blame in (Blame.PRIOR, Blame.EARLIER_SAMPLES):
            self._revise(sensor, gate, residual)
            weight = 1.0
        self._tell(sensor, gate, sample.time_s, f"{math.hypot(*residual.value):.3g} {sensor.unit}")
        return weight

    def _share(self, sensor: Sensor, time_s: float) -> float:
        """The motion since the sensor's last sample, over that for which its error lasts."""
        since_s, self._last_s[sensor.name] = (
            time_s - self._last_s.get(sensor.name, -math.inf),
            time_s,
        )
        lasts_s = sensor.lasts_rad * self._graph.dynamics.time_scale_s
        return min(since_s / lasts_s, 1.0) if lasts_s else 1.0

    def _vouch(self, sensor: Sensor, time_s: float) -> None:
        """Landmarks hold the estimate, so a later miss of this sensor's has begun since."""
        gate = self._gates[sensor.name] = Gate(sensor.overrules, sensor.continuous)
        gate.vouch(len(sensor.columns), time_s / self._graph.dynamics.time_scale_s)
        self._refused.pop(sensor.name, None)
        self._tell(sensor, gate, time_s, "")

    def _revise(self, sensor: Sensor, gate: Gate, residual: Residual) -> None:
        """Take back what has misled the estimate: a sensor's earlier samples, or the prior."""
        H, slack = residual.by_state, np.zeros((STATE_SIZE, STATE_SIZE))
        if gate.blame is Blame.PRIOR:
            slack = (residual.value @ residual.value) * H.T @ H
        else:
            own = [name for name, held in self._held.items() if held.observation.sensor is sensor]
            self._take_back(own[-gate.outvoted :])
        self._revision = slack

    def _tell(self, sensor: Sensor, gate: Gate, time_s: float, miss: str) -> None:
        """Report a refusal, and the start and the end of a long disagreement with the estimate."""
        events, miss = self._predictor.sensors.events, miss.strip()
        if gate.refusals:
            events.add(Event(time_s, sensor.rejection, f"it lies {miss} from the estimate"))
        if sensor.name in self._against_prior:
            return
        noun = sensor.noun or sensor.name
        is_long = gate.refusals >= min(WITNESSES + gate.inliers, REFUSALS_TOLD)
        if gate.blame is Blame.PRIOR:
            # Following the sensor ends the disagreement, but does not prove it right.
            self._against_prior.add(sensor.name)
            message = f"every {noun} sample lay about {miss} from the mission's first state"
            message += f", and the estimate follows the samples: check {sensor.advice}"
            events.add(Event(time_s, sensor.event("suspect"), message))
        elif is_long and sensor.name not in self._suspects:
            self._suspects.add(sensor.name)
            message = f"{gate.refusals} {noun} samples in a row were refused, the last {miss} from"
            message += f" the estimate, and either may be wrong: check {sensor.advice}"
            events.add(Event(time_s, sensor.event("suspect"), message))
        elif sensor.name in self._suspects and not (gate.outliers or gate.refusals):
            self._suspects.remove(sensor.name)
            message = f"the {noun} samples agree with the estimate again"
            events.add(Event(time_s, sensor.event("cleared"), message))

    def _pass(self, weighed: Weighed) -> list[Weighed]:
        """The samples that go into the graph with this one: it, and the run that it bears out."""
        sensor = weighed.observation.sensor
        gate, refused = self._gates[sensor.name], self._refused.pop(sensor.name, [])
        run = refused[max(len(refused) - min(gate.outliers, RUN_KEPT) + 1, 0) :]
        if not weighed.weight:
            self._refused[sensor.name] = [*run, weighed] if sensor.continuous else []
            return []
        kept = [each for each in run if each.observation.keyframe >= self._graph.oldest]
        return [*(replace(each, weight=weighed.weight) for each in kept), weighed]

    def _aim(self, sensor: Sensor, then: Estimate, mapped: MappedPoints) -> GroundPoint | None:
        assert sensor.beam is not None
        (origin_S, direction_S), state = sensor.beam(self._graph.dynamics.mission), then.state
        origin_G = state.r_SG_G + state.R_GS @ origin_S
        ground = find_ground(origin_G, state.R_GS @ direction_S, mapped, self._graph.camera_pose)

        events, kind = self._predictor.sensors.events, f"{sensor.name}_unused"
        if ground:
            self._misses[sensor.name] = 0
            events.clear(state.time_s, kind)
        elif len(mapped.points_G):
            self._misses[sensor.name] += 1
        if self._misses[sensor.name] >= MISSES_TOLD:
            events.fault(state.time_s, kind, "its beam meets no mapped ground that is in view")
        return ground

    def _innovation(
        self, sensor: Sensor, sample: Any, then: Estimate, point: GroundPoint | None
    ) -> tuple[Residual, Array]:
        """The residual at a predicted estimate, and its covariance H P H^T + R."""
        assert sensor.residual is not None
        dynamics, ground, by_views = self._graph.dynamics, None, dict[int, Array]()
        if point:
            ground, by_views = point.at(self._graph.camera_pose)
        constants = dynamics.priors.complete(then.constants)
        residual = sensor.residual(
            sample, Unknowns(dynamics.mission, then.state, constants, ground)
        )

        then = dynamics.priors.extend(then, residual.by_constants)
        P, columns = then.joint_covariance, then.columns
        H = np.zeros((len(residual.value), len(P)))
        H[:, STATE] = residual.by_state
        for name in residual.by_constants.keys() & columns.keys():
            H[:, columns[name]] = residual.by_constants[name]
        for view, by_view in by_views.items():
            H[:, columns[view_name(view)]] = residual.by_ground @ by_view
        return residual, H @ P @ H.T + residual.covariance

    def _observation(
        self,
        sensor: Sensor,
        sample: Any,
        residual: Residual,
        ground: GroundPoint | None,
        prediction: Prediction,
    ) -> Observation:
        graph, sensors, state = self._graph, self._predictor.sensors, prediction.estimate.state
        inputs, blocks = None, list(residual.by_constants)
        if sample.time_s != state.time_s:
            inputs = _with_best_turn(sensors.inputs(state, sample.time_s), state.time_s, sensors)
            blocks += graph.dynamics.blocks(
                inputs, prediction.base.state, prediction.estimate.further
            )
        views = {view: graph.exposures[view] for view in ground.keyframes} if ground else {}
        blocks = graph.dynamics.priors.estimated(blocks + (graph.exposures.blocks if views else []))
        keyframe = graph.newest + 1
        return Observation(sensor, sample, keyframe, state.time_s, inputs, ground, blocks, views)


def asks_for_keyframe(samples: Iterable[Sample]) -> bool:
    """Whether a waiting sample would help at once. One that needs the map waits for images."""
    return any(not SENSORS[type(sample)].beam for sample in samples)


def _worth_using(samples: Iterable[Sample]) -> list[Sample]:
    """Of a beam's samples, the last alone: the rest hit the same ground, and share its error."""
    kept: dict[Hashable, Sample] = {}
    for count, sample in enumerate(samples):
        sensor = SENSORS[type(sample)]
        if sensor.residual:
            kept[sensor if sensor.beam else count] = sample
    return list(kept.values())


def _with_best_turn(inputs: Inputs, start_s: float, sensors: Sensors) -> Inputs:
    """With no gyro, the star tracker's attitudes at the two ends give the turn between them."""
    start, end = sensors.best_pointing(start_s), sensors.best_pointing(inputs.end_time_s)
    turn = Turn(start.R_IS.T @ end.R_IS, start.variance_rad2 + end.variance_rad2)
    return replace(inputs, turn=turn) if turn.variance_rad2 < inputs.turn.variance_rad2 else inputs
