"""What the frontend and backend nodes share: settings, samples, runs and progress."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from astroslam_msgs.msg import FirstState, Playback, Progress
from pydantic import PositiveInt

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Event, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.schema import NonNegative
from astroslam_ros.dynamics.model import MAX_COAST_RAD
from astroslam_ros.io.checks.plausibility import check_map_fits, load_checked_mission
from astroslam_ros.io.mission import load_mission, parse_mission
from astroslam_ros.io.results import load_map
from astroslam_ros.io.settings import load_settings
from astroslam_ros.io.stand_ins import needs_attitude
from astroslam_ros.nodes.estimation.inbox import Inbox, Job
from astroslam_ros.nodes.messages import sample_messages
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.messages.first_state import mission_from
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import (
    LATCHED,
    OK,
    REPORT_PERIOD_S,
    STARTING_S,
    WARN,
    Node,
    Status,
)
from astroslam_ros.nodes.runtime.listener import Listener
from astroslam_ros.nodes.runtime.pace import Pace
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter
from astroslam_ros.nodes.runtime.startup import freeze_heap
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS
from astroslam_ros.startup.found import Found

POLL_S = 0.02
RECENT_S = 3.0
"""How long, by the wall clock, a fault stays in the status and a stream counts as alive."""
RECENT_SAMPLES = 1000
"""What a run gets of the samples from before its first frame."""
IMAGES_REFUSED = "images_refused"
"""The kind of the note by which the frontend says, at each image, why it begins no run."""
FROM_TRUTH = f"the first state on {topics.FIRST_STATE}"
FROM_PLAYER = f"the mission on {topics.PLAYBACK}"


@dataclass(frozen=True)
class Flight:
    """A mission, and the stretch of time for which it holds."""

    mission: Mission
    start_s: float = float("-inf")
    end_s: float = float("inf")
    playback: Playback | None = None
    """What the player has opened, if the mission came from there."""
    found: Found | None = None
    """In the backend: what the frontend's start-up has found of that mission."""


@dataclass
class Concerns:
    """What keeps a node's status from being OK."""

    texts: list[str] = field(default_factory=list)
    usual_s: float = math.inf
    """As in ``Status``: the least of any of them."""

    @classmethod
    def of(cls, troubles: list[str]) -> Concerns:
        """From plain texts, which is the released way to give them."""
        return cls(troubles, 0.0) if troubles else cls()

    def add(self, text: str, usual_s: float = 0.0) -> None:
        """By default it is trouble at once. With ``math.inf`` it is a stage of a sound run."""
        self.texts.append(text)
        self.usual_s = min(self.usual_s, usual_s)


class NavigationNode(Node):
    """Callbacks only fill the inbox. A worker calls ``begin`` and ``process``."""

    def __init__(self, name: str, restart_frames: int) -> None:
        super().__init__(name)
        self.checks = self.parameter("checks", True, "Refuse likely slips, as astroslam run does.")
        self._mission = self._read_mission()
        self.settings = load_settings(
            self.parameter("preset", "default", "default, paper, vision-only or dynamics-only."),
            self.parameter("config", "", "A settings file, laid over the preset."),
            self.parameter("set", list[str](), "Single settings, each as KEY=VALUE."),
        )
        map_path = self.parameter("map", "", "An earlier result or its map.npz, to start in.")
        self.saved_map = load_map(map_path) if map_path else None
        self.inbox = Inbox(
            checked_parameter(
                self,
                "queue",
                10,
                PositiveInt,
                "The frames that may wait; beyond that the oldest go.",
            ),
            checked_parameter(
                self,
                "sample_wait_s",
                0.3,
                NonNegative,
                "How long a frame waits for attitude and gyro.",
            ),
            restart_frames,
        )
        self._awaited = ""
        self.flight = self._first_flight()
        self._check_map(self.flight)
        self.warm = False
        self._run: tuple[int, float] | None = None
        self._recent: tuple[int, deque[Sample]] = (0, deque(maxlen=RECENT_SAMPLES))
        self._heard_s: dict[type, float] = {}
        self._pace = Pace(self)
        self._event_counts: Counter[str] = Counter()
        self._last_event = self._clock_problem = ""
        self._sensors = {kind: self._listen_to(sensor) for kind, sensor in SENSORS.items()}
        self._progress = Progress(node=name, instance=time.time_ns())
        self._progress_lock = threading.Lock()
        self._progress_publisher = self.create_publisher(Progress, topics.PROGRESS, 10)
        self.every(REPORT_PERIOD_S, lambda: self.publish_progress(always=True))

    def warm_up(self) -> None:
        """Load and compile whatever would stall the first frame."""
        raise NotImplementedError

    def begin(self, flight: Flight, job: Job) -> None:
        """Start a run, of which the job is the first frame."""
        raise NotImplementedError

    def process(self, job: Job, samples: list[Sample]) -> None:
        """Work on a frame."""
        raise NotImplementedError

    def note(self, event: Event) -> None:
        """Get an event into the result."""
        raise NotImplementedError

    def connected(self) -> bool:
        """Whether messages reach the other node, and come back."""
        raise NotImplementedError

    def expect(self, flight: Flight) -> None:
        """Get ready for a flight that was just announced, on the executor's thread."""

    def flight_of(self, flight: Flight, job: Job) -> Flight | None:
        """The flight as it holds for a frame within it. None passes the frame over."""
        return flight

    def ignore(self, job: Job) -> None:
        """Pass over a frame that belongs to no flight."""

    def on_sample(self, sample: Sample) -> None:
        """See a sample as it arrives, on the executor's thread."""

    def between_frames(self) -> None:
        """Do on the worker's thread what is not tied to a frame."""

    def may_take(self) -> bool:
        """Whether the next frame may be worked on."""
        return True

    def may_begin(self, job: Job) -> bool:
        """Whether a run may begin with this frame. If not, the frame is passed over."""
        return True

    def answered(self) -> bool:
        """Whether nothing is owed for frames that were passed on."""
        return True

    def end_run(self) -> None:
        """Have the next frame begin a run."""
        self._run = None

    def work(self) -> None:
        """The worker."""
        self.warm_up()
        freeze_heap()
        self.warm = True
        while not self.stopping.is_set():
            self.step()

    def step(self) -> None:
        """Work on the next frame, if one is due soon."""
        self.between_frames()
        job = self.inbox.take(POLL_S, self.may_take)
        if job is not None:
            self._dispatch(job)
        for event in self.inbox.take_events():
            self.tell([event])
            self.note(event)
        self.publish_progress()

    def tell(self, events: Iterable[Event]) -> None:
        """Show events on /diagnostics."""
        for event in events:
            self._event_counts[event.kind] += 1
            self._last_event = f"{event.kind}: {event.message}"

    def publish_progress(self, always: bool = False) -> None:
        """Tell a source that waits how far this node has got."""
        if not self._progress_publisher.get_subscription_count():
            return
        with self._progress_lock:
            last = self._progress
            # The counts are read first, so that "idle" is true of every frame counted.
            now = Progress(
                node=last.node,
                instance=last.instance,
                samples=self.inbox.samples,
                frames=self.inbox.frames,
                idle=self.inbox.idle and self.answered(),
                ready=last.ready or self._is_ready(),
            )
            if always or now != last:
                self._progress = now
                self._progress_publisher.publish(now)

    def watch(self, stream: Listener, heard_s: float, concerns: Concerns) -> None:
        """Add a stream that has not begun, or has stopped. ``heard_s`` is by ``time.monotonic``."""
        if not stream.has_heard:
            # A source that sets the pace offers its topics at once, and sends when it sees fit.
            if not (self._pace.is_set_by_source and stream.has_publisher):
                concerns.add(stream.waiting(), STARTING_S)
        elif self._pace.is_silent(heard_s, RECENT_S):
            concerns.add(stream.waiting())

    def summarise(
        self, problems: Concerns | list[str], activity: str, values: dict[str, object]
    ) -> Status:
        """A status from a node's own concerns, and from those that both can have."""
        concerns = problems if isinstance(problems, Concerns) else Concerns.of(problems)
        now_s = time.monotonic()
        is_needed = self.flight is None or needs_attitude(self.flight.mission)
        if is_needed or Attitude in self._heard_s:
            self.watch(self._sensors[Attitude], self._heard_s.get(Attitude, now_s), concerns)
        if self._clock_problem:
            concerns.add(self._clock_problem)
        if self.flight is None:
            activity = f"ready; waiting for {self._awaited}"
        elif not self.inbox.frames:
            activity = "ready; waiting for the first image"
        if now_s < self.inbox.dropped_at_s + RECENT_S:
            concerns.add("overloaded: dropping the oldest frames")
        if now_s < self.inbox.refused_at_s + RECENT_S:
            concerns.add("refusing frames whose stamp is not after the last")
        words = concerns.texts if self.warm else ["warming up", *concerns.texts]
        counts = {
            "frames": self.inbox.frames,
            "frames dropped": self.inbox.dropped,
            "frames refused": self.inbox.refused,
            "samples": self.inbox.samples,
            "last event": self._last_event,
            **{f"events: {kind}": count for kind, count in dict(self._event_counts).items()},
        }
        message = "; ".join(words) or activity
        return Status(WARN if words else OK, message, counts | values, concerns.usual_s)

    def _is_ready(self) -> bool:
        """A first state comes only after the simulator has begun; a player's mission before."""
        lacks_mission = self.flight is None and self._awaited == FROM_PLAYER
        return self.warm and self.connected() and not lacks_mission

    def _read_mission(self) -> Mission | None:
        path = self.parameter("mission", "", "The mission file.")
        text = self.parameter("mission_text", "", "A mission file's content, in place of a file.")
        if text:
            return parse_mission(text, "parameter mission_text")
        load = load_checked_mission if self.checks else load_mission
        return load(path) if path else None

    def _first_flight(self) -> Flight | None:
        from_truth = self.parameter("wait_for_first_state", False, "Start each run from truth.")
        from_player = self.parameter("wait_for_player", False, "Take the mission from the player.")
        if from_truth and self._mission and self._mission.length_unit != "metre":
            raise InputError(
                "ground truth is in metres, so the mission must be", place="length_unit"
            )
        if from_truth:
            self._awaited = FROM_TRUTH
            self.create_subscription(FirstState, topics.FIRST_STATE, self._on_first_state, LATCHED)
        elif from_player:
            self._awaited = FROM_PLAYER
            self.create_subscription(Playback, topics.PLAYBACK, self._on_playback, LATCHED)
        elif self._mission is None:
            raise InputError("give a mission file", place="parameter mission")
        else:
            return Flight(self._mission)
        return None

    def _on_first_state(self, message: FirstState) -> None:
        start_s, end_s = from_stamp(message.header.stamp), from_stamp(message.end)
        self._announce(Flight(mission_from(message, self._mission), start_s, end_s))

    def _on_playback(self, message: Playback) -> None:
        mission = self._mission or parse_mission(message.mission_json, topics.PLAYBACK)
        self._announce(Flight(mission, playback=message))

    def _announce(self, flight: Flight) -> None:
        self._check_map(flight)
        self.expect(flight)
        self.flight = flight

    def _check_map(self, flight: Flight | None) -> None:
        if flight and self.saved_map:
            check_map_fits(flight.mission)

    def _listen_to(self, sensor: Sensor) -> Listener:
        def receive(message: Any) -> None:
            self._on_sample(sample_messages.from_message(message, sensor))

        kind = sample_messages.message_class(sensor)
        return self.listen(kind, sensor.topic, receive, sample_messages.DEPTH)

    def _on_sample(self, sample: Sample) -> None:
        self._heard_s[type(sample)] = time.monotonic()
        self.inbox.add_sample(sample)
        self.on_sample(sample)

    def _dispatch(self, job: Job) -> None:
        if self._recent[0] != job.run:
            self._recent = (job.run, deque(maxlen=RECENT_SAMPLES))
        recent, flight = self._recent[1], self.flight
        in_flight = flight is not None and flight.start_s <= job.time_s <= flight.end_s
        flight = self.flight_of(flight, job) if flight and in_flight else None
        if flight is None or self._is_out_of_reach(flight, job):
            self.ignore(job)
        elif self._run == (job.run, flight.start_s):
            self.process(job, job.samples)
        elif self.may_begin(job):
            self._run = (job.run, flight.start_s)
            self.begin(flight, job)
            self.process(job, [*recent, *job.samples])
        else:
            self.ignore(job)
        recent.extend(job.samples)

    def _is_out_of_reach(self, flight: Flight, job: Job) -> bool:
        """Whether a run would begin absurdly far from its first state, as by another clock."""
        first_s, self._clock_problem = flight.mission.initial_state.time, ""
        if first_s is None or flight.mission.unknown or self._run == (job.run, flight.start_s):
            return False
        if abs(job.time_s - first_s) > MAX_COAST_RAD * flight.mission.time_scale_s:
            cause = f"their stamps are far from the mission's initial_state.time, {first_s:.0f}"
            self._clock_problem = f"ignoring images: {cause}"
        return bool(self._clock_problem)
