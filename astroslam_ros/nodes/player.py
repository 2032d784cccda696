"""The player node: a folder, a video or a bag, as the topics that the devices would give."""

from __future__ import annotations

import time
from pathlib import Path

from astroslam_msgs import msg
from pydantic import PositiveInt
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.core.measurements import Event, Frame, Measurement
from astroslam_ros.core.schema import NonNegative
from astroslam_ros.io.bags.topics import TopicChoice, standard_topics
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.notes import ASSUMED
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.stand_ins import StandIns
from astroslam_ros.io.streams import WARNING
from astroslam_ros.io.truth import write_truth
from astroslam_ros.nodes.messages import sample_messages
from astroslam_ros.nodes.messages.conversions import to_stamp
from astroslam_ros.nodes.messages.navigation_messages import to_event
from astroslam_ros.nodes.playback.pacer import Pacer
from astroslam_ros.nodes.playback.source import Source
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.pace import offer_pace
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter

BURST = sample_messages.DEPTH // 4
"""The samples sent before waiting for the nodes, however far off the next image is."""


class PlayerNode(Node):
    """Sends an image once the nodes have its samples and have finished the image before."""

    def __init__(self) -> None:
        super().__init__("player")
        beats = offer_pace(self)
        self._rate = checked_parameter(
            self, "rate", 0.0, NonNegative, "At most this many times real time; 0: no limit."
        )
        self._loops = checked_parameter(
            self, "loops", 1, PositiveInt, "How often to play the input."
        )
        self._paced = self.parameter("paced", True, "Wait for the nodes at each frame; lose none.")
        self._needs_nodes = self._paced | self.parameter(
            "wait_for_nodes", True, "Start only when the frontend and backend are ready."
        )
        self._needs_recorder = self.parameter("wait_for_recorder", False, "Wait for it to listen.")
        if not (self._paced or self._rate):
            raise InputError("must be above 0, unless paced", place="parameter rate")
        self._recording = self._open()
        self._output = self.parameter("output", "", "The result folder, for a bag's truth/.")
        self._truth = self._recording.truth_to_copy() if self._output else None
        self._pacer = Pacer(self)
        self._finish = self.create_client(Trigger, topics.FINISH_STARTUP)
        self._frames = self._unconfirmed = 0
        self._started = False

        self._source = Source(self, self._recording.camera, self._recording.streams)
        self._clocks = self.create_publisher(Clock, "/clock", 10)
        self._notes = self.create_publisher(msg.Event, topics.NOTES, 100)
        self.create_publisher(msg.Playback, topics.PLAYBACK, LATCHED).publish(self._playback())
        self._pacer.announce(beats, lambda: self._paced or not self._started)
        self.start_worker(self._work)

    def status(self) -> Status:
        total = self._loops * self._recording.frame_count
        values: dict[str, object] = {"frames": self._frames, "of": total}
        if (self._paced or (self._needs_nodes and not self._started)) and self._pacer.trouble:
            return Status(WARN, self._pacer.trouble, values)
        if not self._started:
            unheard = self._source.unheard(self._needs_nodes, self._needs_recorder)
            values["topics that lack subscribers"] = ", ".join(unheard)
            level, message = WARN if unheard else OK, "waiting for its subscribers to be ready"
            return Status(level, message, values, STARTING_S, (0.0, "Warming up"))
        # In tenths, so that the log shows progress and is not flooded.
        message = f"playing: {10 * self._frames // total * 10} %"
        return Status(OK, message, values, progress=(self._frames / total, "Navigating"))

    def _open(self) -> Recording:
        path = self.parameter("input", "", "The folder, the GIF, the video or the bag.")
        mission = self.parameter("mission", "", "The mission file, if the input has none.")
        camera = self.parameter("camera", "", "A calibration file, in place of the input's.")
        chosen = {
            kind: self.parameter(f"{kind}_topic", "", f"The bag's {kind} topic.") or None
            for kind in standard_topics()
        }
        checks = self.parameter("checks", True, "Refuse likely slips, as astroslam run does.")
        numbers = {
            "focal_px": "The focal length, in place of a calibration; 0: none.",
            "interval": "Seconds between images that have no images.csv; 0: their own times.",
            "range": "Metres to the body's centre at the first image; 0: unknown.",
        }
        stand_ins = StandIns(
            *(checked_parameter(self, n, 0.0, NonNegative, t) or None for n, t in numbers.items())
        )
        if not path:
            raise InputError("give a sequence folder or a bag", place="parameter input")
        return open_input(path, mission, camera, TopicChoice(**chosen), checks, stand_ins)

    def _playback(self) -> msg.Playback:
        return msg.Playback(
            input=str(self._recording.path),
            image_topic=self._recording.image_topic or "",
            mission_json=self._recording.mission.model_dump_json(exclude_none=True),
            writes_truth=self._truth is not None,
        )

    def _work(self) -> None:
        while not self._subscribers_ready():
            if self.stopping.wait(0.05):
                return
        self._started = True
        if self._truth is not None:  # only now has the backend made room in the folder
            write_truth(Path(self._output, "truth"), self._truth, self._recording.shape())
        for event in self._recording.events:
            self._notes.publish(to_event(event))
            if event.kind == ASSUMED:
                self.get_logger().info(f"Assumed: {event.message}")
        for _ in range(self._loops):
            self._play()
            self._end_startup()
        self._catch_up()
        if not self._paced:
            self._source.flush()
        elif self._pacer.lost_frames:
            raise AstroSlamError(f"{self._pacer.lost_frames} images did not reach the frontend")
        self.finish()

    def _subscribers_ready(self) -> bool:
        heard = self._source.heard_by(self._needs_nodes, self._needs_recorder)
        can_finish = not self._recording.mission.unknown or self._finish.service_is_ready()
        return heard and ((self._pacer.ready and can_finish) or not self._needs_nodes)

    def _end_startup(self) -> None:
        """Only the player knows that no more images come, so that the best answer must do."""
        if not (self._recording.mission.unknown and self._finish.service_is_ready()):
            return
        self._catch_up()
        if not self._paced:
            self._source.flush()
        answer = self._finish.call_async(Trigger.Request())
        while not answer.done():
            if self.stopping.wait(0.05) or not self._finish.service_is_ready():
                return
        if not answer.result().success:
            raise InputError(answer.result().message, self._recording.path)

    def _play(self) -> None:
        origin: tuple[float, float] | None = None
        for measurement in self._recording.measurements():
            origin = origin or (time.monotonic(), measurement.time_s)
            due_s = origin[0] + (measurement.time_s - origin[1]) / self._rate if self._rate else 0
            if self.stopping.wait(max(due_s - time.monotonic(), 0)):
                return
            self._send(measurement)

    def _send(self, measurement: Measurement) -> None:
        if measurement.time_s >= 0:
            self._clocks.publish(Clock(clock=to_stamp(measurement.time_s)))
        is_frame = isinstance(measurement, Frame)
        if is_frame or self._unconfirmed >= BURST:
            self._catch_up()
        self._frames += is_frame
        self._unconfirmed += not is_frame
        self._pacer.sent(samples=int(not is_frame), frames=int(is_frame))
        self._source.send(measurement)
        if isinstance(measurement, Frame) and measurement.problem:
            self._notes.publish(to_event(Event(measurement.time_s, WARNING, measurement.problem)))

    def _catch_up(self) -> None:
        self._unconfirmed = 0
        if self._paced:
            self._pacer.wait()


def main() -> None:
    """Run the node."""
    run(PlayerNode)


if __name__ == "__main__":
    main()
