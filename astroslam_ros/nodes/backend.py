"""The backend node: tracks in; poses, the map and the result folder out."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from astroslam_msgs import msg
from std_msgs.msg import String
from std_srvs.srv import Trigger

from astroslam_ros.core import verdict
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.estimates import LINEAR, Estimate
from astroslam_ros.core.measurements import Event, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.formats.yaml_files import dump_model
from astroslam_ros.io.found import IN_BODY_RADII
from astroslam_ros.io.imagery.camera_info import camera_from_info
from astroslam_ros.io.results import check_output, prepare_output
from astroslam_ros.nodes.estimation.handover import MissionReceiver
from astroslam_ros.nodes.estimation.inbox import Job
from astroslam_ros.nodes.estimation.navigation import (
    IMAGES_REFUSED,
    Concerns,
    Flight,
    NavigationNode,
)
from astroslam_ros.nodes.estimation.pairing import DEPTH, Pairing
from astroslam_ros.nodes.estimation.pose_output import PoseOutput
from astroslam_ros.nodes.estimation.solver import Solver, SolverProcess
from astroslam_ros.nodes.messages import navigation_messages as messages
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, LATCHED, LATCHED_QUEUE, OK, WARN, Status, run
from astroslam_ros.nodes.runtime.requests import Requests
from astroslam_ros.nodes.visuals.map_output import MapOutput
from astroslam_ros.startup.found import Found
from astroslam_ros.warm_up import warm_up_predictor

RESTART_FRAMES = 1
"""The frontend passes on no stale frame, so tracks from the past mean that time has jumped."""
LEVELS = {verdict.DOUBTFUL: WARN, verdict.FAILED: ERROR}


class _Seen(NamedTuple):
    """What the frontend sends of one image."""

    tracks: msg.Tracks
    keyframe: msg.Keyframe | None


class BackendNode(NavigationNode):
    """The executor publishes poses, while the worker waits for the solver's process."""

    def __init__(self) -> None:
        super().__init__("backend", RESTART_FRAMES)
        self._output = self.parameter("output", "out", "The result folder; empty for none.")
        self._overwrite = self.parameter("overwrite", False, "Delete an earlier result instead.")
        self._strict = self.parameter(
            "strict", False, "End with status 1 unless the verdict is ok."
        )
        self._source = (
            self.parameter("input", "", "The sequence or bag being played, for the report."),
            self.parameter("image_topic", "", "That bag's image topic."),
        )
        self._interval_s = self.parameter("interval", 0.0, "The player's, also for the report.")
        self._poses = PoseOutput(self)
        self._map = MapOutput(self, lambda: self._solver.landmarks())
        self._has_room = not self._output
        if self._output:
            check_output(self._output, self._overwrite)
        if self.flight is not None and not self._overwrite:
            self._make_room()
        self._process = SolverProcess(Solver(self.settings, self.saved_map, self._output))
        self._solver = self._process.solver
        self._run_id = 0
        self._estimate: Estimate | None = None
        self._has_tracked = False
        self._verdict = verdict.Verdict()
        self._refusal: verdict.Verdict | None = None
        self._tracks_at_s = -math.inf
        self._notes: deque[Event] = deque(maxlen=1000)
        self._requests = Requests(self)
        self._receiver = MissionReceiver(self)
        self._found: Found | None = None

        self._guides = self.create_publisher(msg.Guide, topics.GUIDE, 20)
        self._states = self.create_publisher(msg.Estimate, topics.STATE, 100)
        self._constants = self.create_publisher(msg.Constants, topics.CONSTANTS, LATCHED_QUEUE)
        self._missions = self.create_publisher(String, topics.MISSION, LATCHED)
        keyframes = msg.Keyframe, topics.KEYFRAME
        paired = Pairing(self, keyframes, lambda tracks: tracks.keyframe, self._on_tracks)
        self._tracks = self.listen(msg.Tracks, topics.TRACKS, paired.add, DEPTH)
        self.create_subscription(msg.Event, topics.NOTES, self._on_note, 100)
        self._requests.offer("astroslam/save", self._save)
        self._requests.offer("astroslam/reset", self._reset)
        self.start_worker(self.work)

    def warm_up(self) -> None:
        warm_up_predictor()  # while the solver's process is still importing
        self._solver.warm_up()

    def connected(self) -> bool:
        return bool(
            self._guides.get_subscription_count() and self.count_publishers(self._tracks.topic)
        )

    def expect(self, flight: Flight) -> None:
        self._make_room(with_truth=flight.playback is not None and flight.playback.writes_truth)

    def flight_of(self, flight: Flight, job: Job) -> Flight | None:
        if not flight.mission.unknown:
            return flight
        found = self._receiver.found_for(flight, job, from_stamp(job.message.tracks.run_start))
        if found is not self._found:
            self._found = found
            self.end_run()  # a frontend that was restarted has chosen another G
        return replace(flight, mission=found.mission, found=found) if found else None

    def begin(self, flight: Flight, job: Job) -> None:
        mission = _starting_at(flight.mission, from_stamp(job.message.tracks.run_start))
        camera = camera_from_info(job.message.tracks.camera, self._tracks.topic)
        self._make_room()
        played = flight.playback
        source = (played.input, played.image_topic) if played else self._source
        self._solver.begin(mission, camera, source, flight.mission, flight.found, self._interval_s)
        self._poses.begin(mission, self.settings.backend.gravity_degree)
        self._map.begin(camera)
        self._missions.publish(String(data=dump_model(mission)))
        if self._run_id:
            self.note(Event(job.time_s, "new_run", "the run before was saved, and this one begun"))
        self._run_id, self._estimate, self._has_tracked = time.time_ns(), None, False

    def process(self, job: Job, samples: list[Sample]) -> None:
        if self._estimate is None:
            for sample in [*samples, *self.inbox.waiting_samples()]:
                self._poses.add(sample)
        self._pass_notes()
        tracks = messages.from_tracks(*job.message)
        guide = self._solver.update(samples, tracks, job.message.tracks.frontend_s)
        answer = messages.to_guide(job.time_s, self._run_id, guide)
        if guide is not None:
            self._estimate = guide.estimate
            self._has_tracked |= guide.estimate.tracked > 0
            self._states.publish(answer.estimate[0])
            self._constants.publish(messages.to_constants(guide.estimate))
        self._guides.publish(answer)
        if guide is not None:
            self._poses.correct(guide.estimate)
            self._map.add(guide.estimate.state)
            self.tell(guide.estimate.events)
            for event in guide.estimate.events:
                self.get_logger().info(f"{event.time_s:.3f} {event.kind}: {event.message}")
        before, self._verdict = self._verdict, self._solver.verdict()
        if self._verdict.level != before.level:
            self.get_logger().info(" ".join(self._verdict.lines()))

    def ignore(self, job: Job) -> None:
        self._guides.publish(messages.to_guide(job.time_s, self._run_id, None))

    def note(self, event: Event) -> None:
        self._notes.append(event)

    def on_sample(self, sample: Sample) -> None:
        if self.flight is not None:
            self._poses.add(sample, until_s=self.flight.end_s)

    def between_frames(self) -> None:
        self._process.check()
        self._map.publish()
        self._requests.serve()

    def status(self) -> Status:
        concerns = Concerns()
        estimate, judged = self._estimate, self._refusal or self._verdict
        values: dict[str, object] = {
            "verdict": judged.level,
            "reasons": " ".join(judged.reasons),
            "solver pid": self._process.pid,
        }
        # Every run begins without landmarks. If they are overdue, the verdict is failed.
        usual_s = 0.0 if self._has_tracked else math.inf
        if judged.level in LEVELS:
            only_that = judged.level == verdict.DOUBTFUL and all(
                reason.lower().startswith(verdict.NO_LANDMARK_YET) for reason in judged.reasons
            )
            concerns.add(f"verdict: {judged.level}", math.inf if only_that else 0.0)
        if self.flight is not None and self.flight.mission.unknown and self._found is None:
            concerns.add(
                f"waiting for the frontend to find the mission, on {topics.STARTUP}", math.inf
            )
        elif self.flight is not None:
            self.watch(self._tracks, self._tracks_at_s, concerns)
        if estimate is not None:
            sigma_m = math.sqrt(estimate.pose_covariance_G[LINEAR, LINEAR].trace())
            in_metres = self.flight is None or self.flight.mission.length_unit == "metre"
            key = "position sigma m" if in_metres else "position sigma body radii"
            values |= {"landmarks in use": estimate.tracked, key: f"{sigma_m:.3g}"}
            if not estimate.tracked:
                concerns.add("no landmark in use: coasting on the dynamics", usual_s)
        status = self.summarise(concerns, "navigating", values)
        level = max(status.level, LEVELS.get(judged.level, OK))
        return replace(status, level=level, detail=" ".join(judged.reasons))

    def close(self) -> None:
        try:
            while self.error is None and not self.inbox.empty:
                self.step()
            self._map.publish(now=True)
            if (saved := self._save()).success:
                self.get_logger().info(saved.message)
                if self.flight and self.flight.mission.length_unit != "metre":
                    self.get_logger().info(IN_BODY_RADII)
            self._close_with(self._refusal or self._solver.verdict())
        finally:
            self._process.close()

    def _close_with(self, judged: verdict.Verdict) -> None:
        """A node that never had a run, as after a mistyped launch, has nothing to say."""
        if judged.level != verdict.UNKNOWN:
            for line in judged.lines():
                self.get_logger().info(line)
        if self._strict and judged.level != verdict.OK:
            raise AstroSlamError(f"the verdict is {judged.level}, and strict takes only ok")

    def _make_room(self, with_truth: bool = False) -> None:
        """Once, and late: a launch that fails on bad input must not delete an earlier result."""
        if not self._has_room:
            prepare_output(self._output, self._overwrite, with_truth)
            self._has_room = True

    def _save(self) -> Trigger.Response:
        self._pass_notes()
        if self._solver.save():
            return Trigger.Response(success=True, message=f"the result is in {self._output}")
        return Trigger.Response(success=False, message="there is no result to save")

    def _reset(self) -> Trigger.Response:
        saved = self._save()
        self.end_run()
        return Trigger.Response(success=True, message=f"{saved.message}; a new run follows")

    def _pass_notes(self) -> None:
        while self._run_id and self._notes:
            self._solver.note(self._notes.popleft())

    def _on_tracks(self, message: msg.Tracks, keyframe: msg.Keyframe | None) -> None:
        self._tracks_at_s, self._refusal = time.monotonic(), None
        self.inbox.add_frame(from_stamp(message.header.stamp), _Seen(message, keyframe))

    def _on_note(self, message: msg.Event) -> None:
        event = messages.from_event(message)
        if event.kind == IMAGES_REFUSED:
            reason = verdict.sentence(f"no image is used, as {event.message}")
            self._refusal = verdict.Verdict(verdict.FAILED, (reason,))
        else:
            self.note(event)


def _starting_at(mission: Mission, time_s: float) -> Mission:
    """A first state with no time is the first image's, also if this node has missed that image."""
    if mission.initial_state.time is not None:
        return mission
    initial_state = mission.initial_state.model_copy(update={"time": time_s})
    return mission.model_copy(update={"initial_state": initial_state})


def main() -> None:
    """Run the node."""
    run(BackendNode)


if __name__ == "__main__":
    main()
