"""The back end: tracks and samples in, estimates out. ``Backend.step`` is the algorithm."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from astroslam_ros.backend.first_guess import FirstGuess
from astroslam_ros.backend.history import History, Step
from astroslam_ros.backend.learned import learned
from astroslam_ros.backend.map_errors import map_errors
from astroslam_ros.backend.observations import asks_for_keyframe
from astroslam_ros.backend.orientation import OrientationCheck
from astroslam_ros.backend.prediction import Prediction
from astroslam_ros.backend.smoother import Smoother
from astroslam_ros.backend.solver import SolverError
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import corrected_camera
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import BODY_ATTITUDE, Estimate, Guide, Landmarks
from astroslam_ros.core.measurements import Event, Sample, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.core.saved_map import SavedMap, describe_front_end
from astroslam_ros.core.settings import Settings
from astroslam_ros.core.verdict import Judge, Verdict
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD
from astroslam_ros.dynamics.smoothability import smoothability_warning
from astroslam_ros.dynamics.timeline import Timeline

# Between the front end's keyframes, the longest wait for one, in radians of motion.
WAIT_WITH_SAMPLE_RAD = 0.02
"""A fix should count soon, but a fast stream of them must not make every image a keyframe."""
WAIT_BLIND_RAD = 0.08
"""About the spacing of keyframes with images, so that a burn in the dark can be placed as well."""
WAIT_TRACKING_RAD = 0.5
"""The view of a hovering spacecraft may never change, but its star tracker should still count."""
EARLIER_RAD = (0.2, 0.15, 0.1, 0.05)
"""Before the first keyframe, where the attitude is noted: about as densely as keyframes come."""


class Backend:
    """Solves at keyframes, and coasts from the last one to every other image."""

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings,
        saved_map: Mapping[str, Array] | None = None,
        timeline: Timeline | None = None,
    ) -> None:
        """Give a ``timeline`` to share it with a front end, and then call ``step`` directly."""
        self._timeline = timeline or Timeline(mission, settings.backend.gravity_degree)
        self._timeline.watch(self)
        self._settings = settings
        self._camera = camera
        self._predictor = self._timeline.predictor
        self._events = self._timeline.events
        self._smoother = Smoother(self._predictor, camera, settings)
        self._graph = self._smoother.graph
        self._timeline.watch(self._graph.chart)
        self._first_guess = FirstGuess(camera, settings.backend, self._events)
        self._orientation = OrientationCheck(self._predictor, camera)
        self._history = History()
        self._judge = Judge(settings)
        self._front_end = describe_front_end(camera, settings.frontend)
        self._reported: list[Event] = []
        self._base: Estimate | None = None
        self._is_lost = self._was_tracking = False
        self._meridian_is_open = bool(saved_map) and mission.body.attitude is None
        if saved_map:
            self._smoother.load(SavedMap.from_arrays(saved_map, self._front_end))

    def add(self, sample: Sample) -> None:
        """Take a sample of any sensor."""
        self._timeline.add(sample)

    def note(self, event: Event) -> None:
        """Put an event from elsewhere on the record."""
        self._timeline.add(event)

    def update(self, tracks: Tracks, frontend_s: float = 0.0) -> Guide | None:
        """Process an image's tracks. None if its stamp is refused."""
        tracks = replace(tracks, time_s=float(tracks.time_s))
        if self._timeline.admit(tracks.time_s):
            return self.step(tracks, frontend_s)
        for event in tracks.events:
            self.note(event)
        return None

    def step(self, tracks: Tracks, frontend_s: float) -> Guide:
        """The estimate at an image that the timeline has admitted."""
        started, smoother = time.perf_counter(), self._smoother
        self._events.add(*tracks.events)
        if tracks.view:
            smoother.remember(tracks.view)

        # 1. Coast from the last keyframe to this image. For most images that is the answer.
        prediction = self._predict(tracks)
        estimate = prediction.estimate
        step = Step(max(self._graph.newest, 0), prediction.inputs, prediction.pointing)

        if self._is_keyframe(tracks, prediction):
            # 2. Gate the star tracker and the other sensors against the prediction.
            samples = smoother.observations.screen(
                prediction, smoother.mapper.mapped, tracks.outline
            )

            # 3. Add the new state, RelDyn from the one before, and a factor for each sample.
            self._add_state(prediction)
            smoother.observations.add(samples)

            # 4. Add the sightings, and any loop, as seen from the pose that PnP gives.
            if tracks.keyframe and (pose := self._first_guess.pose(tracks, smoother, prediction)):
                smoother.observe(tracks, pose)
                self._history.sample(tracks)

            # 5. Update iSAM2 and place the landmarks. If the data misfit, find what explains it.
            orientation = self._orientation.add(
                tracks if tracks.keyframe else Tracks(tracks.time_s)
            )
            spin = self._orientation.take_spin()
            estimate = smoother.solve(orientation, spin) or replace(estimate, tracked=0)
            if not tracks.keyframe:
                estimate = replace(estimate, tracked=prediction.estimate.tracked)
            self._base, step = estimate, Step(self._graph.newest)
            self._predictor.sensors.forget(tracks.time_s)

        # 6. Record the estimate, and tell the front end where the landmarks are.
        estimate = self._with_events(estimate)
        self._judge.add(estimate, len(tracks.ids), has_attitude=bool(self._graph.times_s))
        self._history.add(estimate, step, (frontend_s, time.perf_counter() - started))
        if smoother.has_sighted(tracks.time_s):
            return Guide(estimate, smoother.mapper.in_view, smoother.rejected_ids)
        return Guide(estimate, Landmarks())

    def landmarks(self) -> Landmarks:
        """The map, each point as it was last triangulated."""
        return self._smoother.mapper.landmarks()

    def verdict(self) -> Verdict:
        """On the run so far, which is taken to go on."""
        return self._judge.verdict(self._events)

    def result(self) -> Result:
        """The run so far, smoothed. Asking does not change what follows."""
        events, smoother = copy.deepcopy(self._events), self._smoother
        latest = self._base or self._predictor.dynamics.prior(0.0)
        if self._graph.times_s:
            smoother = copy.deepcopy(smoother, {id(self._predictor): self._predictor})
            latest = smoother.finish(events, latest)
        landmarks, saved_map = smoother.mapper.landmarks(), {}
        if smoother.anchors.keyframes and self._graph.times_s:
            try:
                lens = corrected_camera(self._camera, latest.further)
                makers = self._front_end, describe_front_end(lens, self._settings.frontend)
                saved = smoother.anchors.save(
                    smoother.graph, landmarks, "\n".join(dict.fromkeys(makers))
                )
                saved_map = saved.to_arrays()
            except SolverError as error:
                events.fault(latest.state.time_s, "solver", f"the map was not saved: {error}")
        found = learned(latest, self._predictor.dynamics.mission, self._camera)
        with suppress(SolverError):  # an event has told of that
            found |= map_errors(
                smoother.graph, smoother.anchors.keyframes, landmarks.points_G, self._camera
            )
        verdict = self._judge.verdict(events, final=latest)
        return Result(
            final=self._history.final(smoother.graph, latest),
            online=self._history.online(),
            landmarks_G=landmarks.points_G,
            timing_s=np.array(self._history.timing_s).reshape(-1, 2),
            keyframes=len(self._graph.times_s),
            loop_closures=smoother.loop_closures,
            learned=found | self._predictor.sensors.learned(),
            events=(*self._reported, *events.take()),
            settings=self._settings.model_dump(mode="json"),
            track_samples=dict(self._history.track_samples),
            saved_map=saved_map,
            verdict=verdict.level,
            reasons=verdict.reasons,
        )

    def _predict(self, tracks: Tracks) -> Prediction:
        settings, is_first = self._settings.backend, not self._graph.times_s
        self._base = self._base or self._prior(tracks.time_s)
        prediction = Prediction.of(
            self._base if len(tracks.ids) else replace(self._base, tracked=0),
            tracks.time_s,
            self._predictor,
            heeds_star_tracker=settings.star_tracker == "always" or is_first,
            loose=not settings.dynamics and bool(self._smoother.mapper.points_G),
        )
        if is_first and prediction.pointing is None:
            self._events.fault(tracks.time_s, "no_attitude", "there is none yet, so images wait")
        return prediction

    def _prior(self, first_time_s: float) -> Estimate:
        if warning := smoothability_warning(self._predictor.dynamics):
            self._events.add(Event(first_time_s, "noise_warning", warning))
        prior = self._predictor.dynamics.prior(first_time_s)
        if self._meridian_is_open:
            # The saved map defines G, and the pole alone does not say how it lies.
            prior.covariance[BODY_ATTITUDE, BODY_ATTITUDE] = UNKNOWN_ANGLE_RAD**2 * np.eye(3)
        return prior

    def _is_keyframe(self, tracks: Tracks, prediction: Prediction) -> bool:
        """The first image with an attitude; then the front end's choice, or one after a wait."""
        if not self._graph.times_s:
            return prediction.pointing is not None
        wait_rad = WAIT_TRACKING_RAD if len(tracks.ids) else WAIT_BLIND_RAD
        if asks_for_keyframe(self._predictor.sensors.measured):
            wait_rad = WAIT_WITH_SAMPLE_RAD
        waited_s = tracks.time_s - prediction.base.state.time_s
        return tracks.keyframe or waited_s >= wait_rad * self._predictor.dynamics.time_scale_s

    def _add_state(self, prediction: Prediction) -> None:
        if self._graph.times_s:
            state = prediction.estimate.state
            measured_R_IS = (prediction.pointing or state).R_IS
            self._graph.extend(state, prediction.inputs, prediction.slack, measured_R_IS)
            return
        # The star tracker gets a factor of its own, so the prior takes its value but no weight.
        assert prediction.pointing is not None
        state = replace(prediction.coasted.state, R_IS=prediction.pointing.R_IS)
        self._note_earlier_attitudes(state.time_s)
        self._graph.start(replace(prediction.coasted, state=state))
        self._events.clear(state.time_s, "no_attitude")
        # The images that came before the first keyframe are reached by coasting back from it.
        inputs = self._predictor.sensors.inputs
        self._history.steps = [Step(0, inputs(state, at_s)) for at_s in self._history.times_s]

    def _note_earlier_attitudes(self, first_s: float) -> None:
        """If the stamps prove late, the first images were exposed before the first keyframe."""
        star_tracker = self._predictor.sensors.star_tracker
        for time_s in first_s - np.array(EARLIER_RAD) * self._predictor.dynamics.time_scale_s:
            if pointing := star_tracker.pointing(-math.inf, time_s, np.zeros(3)):
                self._graph.exposures.measured.add(time_s, pointing.R_IS)

    def _with_events(self, estimate: Estimate) -> Estimate:
        """The estimate with all that has happened since the last, a loss of the map included."""
        time_s = estimate.state.time_s
        if self._is_lost and estimate.tracked:
            self._events.add(Event(time_s, "found", f"{estimate.tracked} landmarks"))
        is_lost = not estimate.tracked and (self._was_tracking or self._is_lost)
        if is_lost and not self._is_lost:
            self._events.add(Event(time_s, "lost", "no landmarks: coasting on the dynamics"))
        self._is_lost, self._was_tracking = is_lost, bool(estimate.tracked)
        events = self._events.take()
        self._reported += events
        return replace(estimate, events=events)
