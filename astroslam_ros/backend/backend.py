"""The back end: tracks and samples in, estimates out."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from astroslam_ros.backend.first_guess import FirstGuess
from astroslam_ros.backend.fixes import FixGate
from astroslam_ros.backend.history import History, Step
from astroslam_ros.backend.learned import learned
from astroslam_ros.backend.smoother import Smoother
from astroslam_ros.backend.solver import SolverError
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import (
    BODY_ATTITUDE,
    POSITION,
    SPIN,
    STATE_SIZE,
    VELOCITY,
    Estimate,
    Guide,
    Landmarks,
)
from astroslam_ros.core.measurements import Event, Sample, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.core.saved_map import SavedMap, describe_front_end
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.model import UNKNOWN_ANGLE_RAD, Inputs
from astroslam_ros.dynamics.predictor import Predictor, point
from astroslam_ros.dynamics.smoothability import smoothability_warning
from astroslam_ros.dynamics.stamps import StampGate

# Between the front end's keyframes, the longest wait for one, in radians of motion.
WAIT_WITH_FIX_RAD = 0.02
WAIT_BLIND_RAD = 0.08
WAIT_TRACKING_RAD = 0.5


class Backend:
    """Solves at keyframes, and coasts from the last one to every other image."""

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings,
        saved_map: Mapping[str, Array] | None = None,
    ) -> None:
        self._settings = settings
        self._predictor = Predictor(mission)
        self._dynamics, self._sensors = self._predictor.dynamics, self._predictor.sensors
        self._events = self._sensors.events
        self._smoother = Smoother(self._dynamics, camera, settings, self._events)
        self._graph = self._smoother.graph
        self._first_guess = FirstGuess(mission, camera, settings.backend, self._events)
        self._fixes = FixGate(self._graph, self._sensors)
        self._history = History()
        self._front_end = describe_front_end(camera, settings.frontend)
        self._reported: list[Event] = []
        self._base: Estimate | None = None
        self._stamps = StampGate(self._dynamics, self._sensors)
        self._is_lost = False
        self._meridian_is_open = bool(saved_map) and mission.body.attitude is None
        if saved_map:
            saved = SavedMap.from_arrays(saved_map, self._front_end)
            self._smoother.anchors.load(saved, self._graph)
            points_G = zip(saved.landmark_ids.tolist(), saved.landmarks_G, strict=True)
            self._smoother.mapper.points_G.update(points_G)

    def add(self, sample: Sample) -> None:
        """Take an attitude, gyro, thrust or fix sample."""
        self._sensors.add(sample)

    def note(self, event: Event) -> None:
        """Put an event from elsewhere on the record."""
        self._events.add(event)

    def update(self, tracks: Tracks, frontend_s: float = 0.0) -> Guide | None:
        """Process an image's tracks. None if its stamp is refused."""
        started, time_s = time.perf_counter(), tracks.time_s
        self._events.add(*tracks.events)
        if refusal := self._stamps.refusal(time_s):
            self._events.fault(time_s if math.isfinite(time_s) else 0.0, "frame_refused", refusal)
            return None
        self._events.clear(time_s, "frame_refused")
        self._sensors.advance(time_s)
        if tracks.view:
            self._smoother.remember(tracks.view)

        estimate, step = self._estimate(tracks)
        self._report_tracking(tracks, estimate)
        estimate = replace(estimate, events=self._events.take())
        self._reported += estimate.events
        self._history.add(estimate, step, (frontend_s, time.perf_counter() - started))
        if self._smoother.has_sighted(time_s):
            return Guide(estimate, self._smoother.mapper.in_view, self._smoother.rejected_ids)
        return Guide(estimate, Landmarks())

    def landmarks(self) -> Landmarks:
        """The map, each point as it was last triangulated."""
        return self._smoother.mapper.landmarks()

    def result(self) -> Result:
        """The run so far, smoothed. Asking does not change what follows."""
        events, smoother = self._events.copy(), self._smoother
        latest = self._base or self._dynamics.prior(0.0)
        saved_map = {}
        if self._graph.times_s:
            smoother, latest = smoother.finished(events, latest)
        if smoother.anchors.keyframes and self._graph.times_s:
            try:
                saved = smoother.anchors.save(
                    smoother.graph, smoother.mapper.landmarks(), self._front_end
                )
                saved_map = saved.to_arrays()
            except SolverError as error:
                events.fault(latest.state.time_s, "solver", f"the map was not saved: {error}")
        return Result(
            final=self._history.final(smoother.graph),
            online=self._history.online(),
            landmarks_G=smoother.mapper.landmarks().points_G,
            timing_s=np.array(self._history.timing_s).reshape(-1, 2),
            keyframes=len(self._graph.times_s),
            loop_closures=smoother.loop_closures,
            learned=learned(latest),
            events=(*self._reported, *events.take()),
            settings=self._settings.model_dump(mode="json"),
            track_samples=dict(self._history.track_samples),
            saved_map=saved_map,
        )

    def _estimate(self, tracks: Tracks) -> tuple[Estimate, Step]:
        """Coast from the last keyframe, and make this image the next if it should be."""
        time_s, graph = tracks.time_s, self._graph
        base = self._base = self._base or self._prior(time_s)
        inputs = self._sensors.inputs(base.state, time_s)
        heeds_star_tracker = self._settings.backend.star_tracker == "always" or not graph.times_s
        pointing = self._predictor.pointing(base, time_s) if heeds_star_tracker else None
        slack = self._slack(base, inputs)
        coasted = self._dynamics.advance(base, inputs)
        coasted.covariance[:STATE_SIZE, :STATE_SIZE] += slack
        predicted = point(coasted, pointing)
        if not len(tracks.ids):
            predicted = replace(predicted, tracked=0)

        if not graph.times_s:
            if pointing is None:
                self._events.fault(time_s, "no_attitude", "there is none yet, so images wait")
                return predicted, Step(0, inputs)
            self._start(replace(coasted, state=replace(coasted.state, R_IS=pointing.R_IS)))
        elif self._is_keyframe(tracks, base):
            graph.extend(predicted.state, inputs, slack)
        else:
            return predicted, Step(graph.newest, inputs, pointing)

        if pointing:
            graph.add_pointing(pointing)
        self._fixes.admit(predicted)
        if tracks.keyframe:
            known = self._smoother.mapper.in_view
            if pose := self._first_guess.pose(tracks, known, base, predicted, inputs):
                self._smoother.observe(tracks, pose)
                self._history.sample(tracks)
        self._base = self._smoother.solve() or replace(predicted, tracked=0)
        if not tracks.keyframe:
            self._base = replace(self._base, tracked=predicted.tracked)
        self._sensors.forget(time_s)
        return self._base, Step(graph.newest)

    def _is_keyframe(self, tracks: Tracks, base: Estimate) -> bool:
        wait_rad = WAIT_TRACKING_RAD if len(tracks.ids) else WAIT_BLIND_RAD
        if self._sensors.has_fixes:
            wait_rad = WAIT_WITH_FIX_RAD
        waited_s = tracks.time_s - base.state.time_s
        return tracks.keyframe or waited_s >= wait_rad * self._dynamics.time_scale_s

    def _prior(self, first_time_s: float) -> Estimate:
        if warning := smoothability_warning(self._dynamics):
            self._events.add(Event(first_time_s, "noise_warning", warning))
        prior = self._dynamics.prior(first_time_s)
        if self._meridian_is_open:
            # The saved map defines G, and the pole alone does not say how it lies.
            prior.covariance[BODY_ATTITUDE, BODY_ATTITUDE] = UNKNOWN_ANGLE_RAD**2 * np.eye(3)
        return prior

    def _start(self, prior: Estimate) -> None:
        """Begin the graph. The images that came before it are reached by coasting back."""
        self._events.clear(prior.state.time_s, "no_attitude")
        self._graph.start(prior)
        times_s = self._history.times_s
        self._history.steps = [Step(0, self._sensors.inputs(prior.state, at)) for at in times_s]

    def _slack(self, base: Estimate, inputs: Inputs) -> Array:
        """With the dynamics off, so much noise that a link only steadies the solver."""
        sigmas = np.zeros(STATE_SIZE)
        if not self._settings.backend.dynamics and self._smoother.mapper.points_G:
            time_scale_s = self._dynamics.time_scale_s
            share = 0.3 * math.sqrt((inputs.end_time_s - base.state.time_s) / time_scale_s)
            range_m = math.hypot(*base.state.r_I)
            sigmas[BODY_ATTITUDE], sigmas[SPIN] = share, share / time_scale_s
            sigmas[POSITION], sigmas[VELOCITY] = share * range_m, share * range_m / time_scale_s
        return np.diag(sigmas**2)

    def _report_tracking(self, tracks: Tracks, estimate: Estimate) -> None:
        if self._is_lost and estimate.tracked:
            self._events.add(Event(tracks.time_s, "found", f"{estimate.tracked} landmarks"))
        is_lost = not estimate.tracked and bool(self._smoother.mapper.tracked or self._is_lost)
        if is_lost and not self._is_lost:
            self._events.add(Event(tracks.time_s, "lost", "no landmarks: coasting on the dynamics"))
        self._is_lost = is_lost
