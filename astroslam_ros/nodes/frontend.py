"""The frontend node: images in, tracks out."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import cv2
from astroslam_msgs import msg
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_srvs.srv import Trigger

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import Guide
from astroslam_ros.core.measurements import Event, Frame, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.frontend.frontend import Frontend
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.checks.camera_mode import check_camera_mode
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.imagery.camera_info import camera_from_info, is_rectified
from astroslam_ros.nodes.estimation.answers import Answers
from astroslam_ros.nodes.estimation.handover import MissionFinder
from astroslam_ros.nodes.estimation.inbox import Job
from astroslam_ros.nodes.estimation.navigation import (
    IMAGES_REFUSED,
    Concerns,
    Flight,
    NavigationNode,
)
from astroslam_ros.nodes.estimation.pairing import DEPTH, Pairing
from astroslam_ros.nodes.messages import navigation_messages as messages
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, from_stamp, to_header, to_stamp
from astroslam_ros.nodes.messages.images import to_camera_info
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, LATCHED_QUEUE, STARTING_S, Status, run
from astroslam_ros.nodes.runtime.requests import Requests
from astroslam_ros.nodes.visuals.tracks_view import TracksView
from astroslam_ros.warm_up import warm_up_frontend

RESTART_FRAMES = 3
"""So many frames from the past begin a new run. Fewer are stale, or swapped."""
BACKLOG_FRAMES, BACKLOG_BYTES = 1000, 2**29
"""What may queue up while the start-up solves, and while the images that it held are tracked."""


class FrontendNode(NavigationNode):
    """Waits for the backend's guide wherever ``astroslam run`` takes one, so both track alike."""

    def __init__(self) -> None:
        super().__init__("frontend", RESTART_FRAMES)
        self._answers = Answers(self)
        self._image_at_s = -math.inf
        self._backend_run: int | None = None
        self._guide: Guide | None = None
        self._tracked = 0
        self._frontend: Frontend
        self._run_camera: Camera
        self._camera_info: CameraInfo
        self._run_start_s = 0.0
        self._backlog_frames = 0
        self._finder = MissionFinder(self, self.settings)
        self._requests = Requests(self)

        self._tracks = self.create_publisher(msg.Tracks, topics.TRACKS, 20)
        self._keyframes = self.create_publisher(msg.Keyframe, topics.KEYFRAME, LATCHED_QUEUE)
        self._notes = self.create_publisher(msg.Event, topics.NOTES, 100)
        self._view = TracksView(self)
        constants = msg.Constants, topics.CONSTANTS
        guides = Pairing(self, constants, lambda guide: bool(guide.estimate), self._on_guide)
        self.create_subscription(msg.Guide, topics.GUIDE, guides.add, DEPTH)
        self._listen_to_camera()
        self._requests.offer(topics.FINISH_STARTUP, self._finish_startup)
        self.start_worker(self.work)

    def warm_up(self) -> None:
        warm_up_frontend(self.settings)

    def may_take(self) -> bool:
        return self._camera is not None

    def may_begin(self, job: Job) -> bool:
        if refusal := self._refusal:
            self.note(Event(job.time_s, IMAGES_REFUSED, refusal))
        return not refusal

    def answered(self) -> bool:
        return not self._answers.owed()

    def connected(self) -> bool:
        return self._answers.has_backend and self._tracks.get_subscription_count() > 0

    def begin(self, flight: Flight, job: Job) -> None:
        assert self._camera is not None
        self._run_camera, self._run_start_s = self._camera, job.run_start_s
        self._camera_info = to_camera_info(to_header(job.time_s, CAMERA_FRAME), self._camera)
        self._answers.forget()
        self._guide = self._backend_run = None
        if mission := self._finder.begin(flight, job, self._camera):
            self._begin_tracking(mission)

    def process(self, job: Job, samples: list[Sample]) -> None:
        started_s = time.perf_counter()
        frame = image_codec.to_frame(job.message)
        if self._finder.is_seeking:
            self._backlog_frames = min(BACKLOG_FRAMES, BACKLOG_BYTES // (len(job.message.data) + 1))
            self.inbox.allow_backlog(self._backlog_frames)
            if self._finder.add(samples, frame):
                self._catch_up()
            return
        for sample in samples:
            self._frontend.add(sample)
        self._track(frame, started_s)

    def between_frames(self) -> None:
        if self.inbox.empty or not self.may_take():
            self._requests.serve()

    def note(self, event: Event) -> None:
        self._notes.publish(messages.to_event(event))

    def status(self) -> Status:
        concerns = Concerns()
        if self._refusal:
            concerns.add(self._refusal)
        self.watch(self._images, self._image_at_s, concerns)
        if self._camera is None and self._camera_problem:
            concerns.add(self._camera_problem)
        elif self._camera is None and (self._images.has_heard or concerns.texts):
            concerns.add(self._camera_infos.waiting(), STARTING_S)
        if self._answers.overdue or not self._answers.has_backend:
            usual_s = 0.0 if self.inbox.frames else STARTING_S
            concerns.add(f"no answer from the backend on {topics.GUIDE}", usual_s)
        values: dict[str, object] = {"tracks": self._tracked}
        if progress := self._finder.progress:
            concerns.add(f"finding the mission: {progress}", math.inf)
            values["images held"] = self._finder.held_frames
        status = self.summarise(concerns, "tracking", values)
        return replace(status, level=ERROR) if self._refusal else status

    def _begin_tracking(self, mission: Mission) -> None:
        # Ids are used up far slower than microseconds, so no earlier run or process had these.
        first_id = time.time_ns() // 1000
        self._frontend = Frontend(
            mission, self._run_camera, self.settings, self.saved_map, first_id
        )

    def _track(self, frame: Frame, started_s: float) -> None:
        picture = self._frontend.screen.prepare(frame)  # while the backend still solves

        def await_guide() -> Guide | None:
            nonlocal started_s
            started_s += self._answers.wait()
            return self._guide

        tracks = self._frontend.track_picture(frame.time_s, picture, await_guide)
        message = messages.to_tracks(tracks)
        message.camera, message.run_start = self._camera_info, to_stamp(self._run_start_s)
        message.frontend_s = time.perf_counter() - started_s
        self._answers.expect(frame.time_s)
        if tracks.keyframe:
            self._keyframes.publish(messages.to_keyframe(tracks))
        self._tracks.publish(message)
        self._tracked = len(tracks.ids)
        self.tell(tracks.events)
        self._view.show(frame, tracks, self._guide)

    def _catch_up(self) -> None:
        """End the start-up, and track the images that it held, from the first."""
        mission, held = self._finder.finish()
        self._begin_tracking(mission)
        for item in held:
            if self.stopping.is_set():
                return
            if isinstance(item, Frame):
                self._track(item, time.perf_counter())
            elif isinstance(item, Sample):
                self._frontend.add(item)

    def _finish_startup(self) -> Trigger.Response:
        if not self._finder.is_seeking:
            return Trigger.Response(success=True, message="no start-up is under way")
        self.inbox.allow_backlog(self._backlog_frames)
        try:
            self._catch_up()
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
        self._answers.wait()
        return Trigger.Response(success=True, message="the mission is found")

    def _listen_to_camera(self) -> None:
        path = self.parameter("camera", "", "A calibration file, in place of CameraInfo.")
        self._camera: Camera | None = None
        self._camera_problem = self._refusal = ""
        self._has_camera_file = bool(path)
        if path:
            self._take_camera(load_camera(path), path)
        self._camera_infos = self.listen(CameraInfo, topics.CAMERA_INFO, self._on_camera_info)
        if self.parameter("compressed", False, "Take CompressedImage from IMAGE/compressed."):
            topic = f"{self.resolve_topic_name(topics.IMAGE)}/compressed"
            self._images = self.listen(CompressedImage, topic, self._on_image)
        else:
            self._images = self.listen(Image, topics.IMAGE, self._on_image)

    def _on_camera_info(self, message: CameraInfo) -> None:
        if self._has_camera_file:
            return
        try:
            rectified = is_rectified(self._images.topic)
            source = self._camera_infos.topic
            self._take_camera(camera_from_info(message, source, rectified), source)
        except InputError as error:
            self._camera_problem = f"{error}; give a calibration file as the parameter camera"

    def _take_camera(self, camera: Camera, source: str) -> None:
        """One of another mode begins no run. The node stays up, since a better one may come."""
        refusal = ""
        try:
            if self.checks:
                check_camera_mode(camera, source)
        except InputError as error:
            refusal = f"the calibration is refused: {error} [checks:=false takes it as it is]"
            if refusal != self._refusal:
                self.get_logger().error(refusal)
        # The worker may look between any two of these, and must not find a bad camera unrefused.
        self._refusal = refusal or self._refusal
        self._camera = camera
        self._refusal = refusal

    def _on_image(self, message: Image | CompressedImage) -> None:
        self._image_at_s = time.monotonic()
        self.inbox.add_frame(from_stamp(message.header.stamp), message)

    def _on_guide(self, message: msg.Guide, constants: msg.Constants | None) -> None:
        with self._answers.receiving(from_stamp(message.header.stamp)) as expected:
            if expected:
                self._guide = messages.from_guide(message, constants)
                if self._backend_run not in (None, message.run):
                    self.end_run()  # the views that we remember are of a map that is gone
                self._backend_run = message.run
        self.publish_progress()


def main() -> None:
    """Run the node."""
    cv2.setNumThreads(1)  # the backend needs the other core
    run(FrontendNode)


if __name__ == "__main__":
    main()
