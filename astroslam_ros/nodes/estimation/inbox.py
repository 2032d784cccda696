"""Turns messages that arrive in any order into frames with every sample that they need."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Attitude, Event, Gyro, Sample
from astroslam_ros.dynamics.sensors import MAX_SAMPLES
from astroslam_ros.dynamics.stamps import Cadence

SPARE_LOST_PER_FRAME = 0.1
"""So a backlog costs no frame if the worker is a ninth faster than the camera, and always ends."""


@dataclass(frozen=True)
class Job:
    """A frame, and the samples that have come since the one before."""

    run: int
    run_start_s: float
    time_s: float
    message: Any
    samples: list[Sample]


@dataclass
class _Stream:
    """How far one kind of sample has got."""

    latest_s: float = -math.inf
    steps_s: deque[float] = field(default_factory=lambda: deque(maxlen=16))
    overdue: bool = False

    def reach(self, time_s: float) -> None:
        if time_s > self.latest_s > -math.inf:
            self.steps_s.append(time_s - self.latest_s)
        self.latest_s, self.overdue = time_s, False

    def owes(self, time_s: float) -> bool:
        """Whether a sample stamped up to a time may be on its way. Slow streams are not awaited."""
        step_s = 0.9 * min(self.steps_s) if len(self.steps_s) >= 3 else 0.0
        return not self.overdue and self.latest_s + step_s < time_s


@dataclass
class _Run:
    """A stretch over which time goes forward."""

    number: int
    first_frame_s: float = math.inf
    cadence: Cadence[None] = field(default_factory=Cadence)
    samples: deque[Sample] = field(default_factory=lambda: deque(maxlen=MAX_SAMPLES))
    streams: dict[type, _Stream] = field(
        default_factory=lambda: {Attitude: _Stream(), Gyro: _Stream()}
    )

    @property
    def last_frame_s(self) -> float:
        return self.cadence.last_s

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)
        self.streams.setdefault(type(sample), _Stream()).reach(sample.time_s)

    def is_past(self, sample: Sample) -> bool:
        """A sample that is merely late is still ahead of its own stream."""
        stream = self.streams.get(type(sample))
        if stream is None:
            return sample.time_s <= self.first_frame_s < self.last_frame_s
        return sample.time_s < min(stream.latest_s, self.last_frame_s)


@dataclass(frozen=True)
class _Frame:
    time_s: float
    message: Any
    deadline_s: float


class Inbox:
    """Callbacks add, and one worker takes. When it falls behind, the oldest frames are dropped.

    Frames from the past are set aside. Once ``restart_frames`` of them have come in a row and in
    order, time has jumped back: they begin a new run, with the samples that jumped with them.
    A frame that falls into a gap that has just opened is passed on, since the stamp that leapt
    ahead may be the wrong one. The estimator decides, and may take that image back.
    """

    def __init__(self, depth: int, sample_wait_s: float, restart_frames: int) -> None:
        self.samples = self.frames = self.dropped = self.refused = 0
        self.dropped_at_s = self.refused_at_s = -math.inf
        self._depth = max(depth, restart_frames)
        self._spare = 0.0
        self._sample_wait_s = sample_wait_s
        self._restart_frames = restart_frames
        self._run = _Run(0)
        self._queue: deque[tuple[_Run, _Frame]] = deque()
        self._past_frames: list[_Frame] = []
        self._past_samples: deque[Sample] = deque(maxlen=MAX_SAMPLES)
        self._busy = self._may_have_jumped = False
        self._events = EventQueue()
        self._changed = threading.Condition()

    @property
    def idle(self) -> bool:
        """No frame is queued, and the worker has come back for more."""
        with self._changed:
            return not (self._queue or self._busy)

    @property
    def empty(self) -> bool:
        """No frame is queued."""
        return not self._queue

    def waiting_samples(self) -> list[Sample]:
        """Those that the next job will bring."""
        with self._changed:
            return list(self._run.samples)

    def allow_backlog(self, frames: int) -> None:
        """Let so many more frames wait, since the worker is about to be held up.

        The allowance shrinks to the backlog when the next frame is taken, and then dwindles.
        """
        with self._changed:
            self._spare = float(frames)

    def add_sample(self, sample: Sample) -> None:
        """Take a sample of any kind."""
        with self._changed:
            self.samples += 1
            is_past = self._run.is_past(sample)
            if not is_past:
                self._run.add(sample)
            # After a jump, a start-up may keep the frames back until a stream has caught up with
            # its old self. Until a frame tells, such a sample may belong to either run.
            self._may_have_jumped |= is_past
            if self._may_have_jumped:
                self._past_samples.append(sample)
            if self._queue:
                self._changed.notify()

    def add_frame(self, time_s: float, message: Any) -> None:
        """Take an image, or the tracks of one."""
        frame = _Frame(time_s, message, monotonic() + self._sample_wait_s)
        with self._changed:
            self.frames += 1
            cadence = self._run.cadence
            disputes = any(leap.is_disputed_by(time_s) for leap in cadence.leaps)
            cadence.dispute(time_s)
            if disputes or time_s > cadence.last_s:
                self._past_frames.clear()
                self._events.clear(time_s, "frame_refused")
                self._enqueue(frame)
            else:
                self._set_aside(frame)
            self._changed.notify()

    def take(self, timeout_s: float, allowed: Callable[[], bool] = lambda: True) -> Job | None:
        """The oldest frame, once it is allowed and its samples are in or overdue."""
        with self._changed:
            self._busy = False
            if not self._changed.wait_for(lambda: allowed() and self._due(), timeout_s):
                return None
            run, frame = self._queue.popleft()
            self._spare = max(min(self._spare - SPARE_LOST_PER_FRAME, len(self._queue)), 0.0)
            if not self._queue:
                self._events.clear(frame.time_s, "frame_dropped")
            samples = list(run.samples)
            run.samples.clear()
            self._busy = True
            return Job(run.number, run.first_frame_s, frame.time_s, frame.message, samples)

    def take_events(self) -> tuple[Event, ...]:
        """What was dropped or refused since the last call."""
        with self._changed:
            return self._events.take()

    def _enqueue(self, frame: _Frame) -> None:
        self._may_have_jumped = False
        self._run.first_frame_s = min(self._run.first_frame_s, frame.time_s)
        if frame.time_s > self._run.last_frame_s:
            self._run.cadence.accept(frame.time_s)
        self._queue.append((self._run, frame))
        while len(self._queue) > self._depth + self._spare:
            self.dropped, self.dropped_at_s = self.dropped + 1, monotonic()
            oldest_s = self._queue.popleft()[1].time_s
            self._events.fault(oldest_s, "frame_dropped", "overloaded: dropped the oldest image")

    def _set_aside(self, frame: _Frame) -> None:
        past, last_s = self._past_frames, self._run.last_frame_s
        if frame.time_s == last_s or (past and frame.time_s <= past[-1].time_s):
            past.clear()
        if frame.time_s < last_s:
            past.append(frame)
        if len(past) < self._restart_frames:
            self.refused, self.refused_at_s = self.refused + 1, monotonic()
            self._events.fault(last_s, "frame_refused", "the image's stamp is not after the last")
            return
        self.refused -= len(past) - 1
        self._run, self._events = _Run(self._run.number + 1), EventQueue()
        for sample in _since_last_jump(self._past_samples):
            self._run.add(sample)
        for waiting in past:
            self._enqueue(waiting)
        past.clear()
        self._past_samples.clear()

    def _due(self) -> bool:
        if not self._queue:
            return False
        run, frame = self._queue[0]
        streams = (run.streams[Attitude], run.streams[Gyro])
        owing = [stream for stream in streams if stream.owes(frame.time_s)]
        if owing and run is self._run and monotonic() < frame.deadline_s:
            return False
        for stream in owing:
            stream.overdue = True
        return True


def _since_last_jump(samples: deque[Sample]) -> list[Sample]:
    """Leave out stale samples from earlier in the old run, which would pass for future ones."""
    kept: dict[type, list[Sample]] = {}
    for sample in samples:
        stream = kept.setdefault(type(sample), [])
        while stream and stream[-1].time_s >= sample.time_s:
            stream.pop()
        stream.append(sample)
    return [sample for stream in kept.values() for sample in stream]
