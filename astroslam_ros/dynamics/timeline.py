"""The estimator's one clock: it admits each image, and takes back one whose stamp was false."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Attitude, Event, Gyro, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import GRAVITY_DEGREE
from astroslam_ros.dynamics.predictor import Predictor
from astroslam_ros.dynamics.stamps import FIRST_LEAP_RAD, LEAST_LEAP_S, Cadence, StampGate


class _Checkpoint(NamedTuple):
    attributes: list[dict[str, Any]]
    """A deep copy of those of each stage."""
    since: list[Sample | Event]
    """What has come in since, and must be given again."""


class Timeline:
    """Screens the samples and the images' stamps, once for all the stages in a process.

    When an image's stamp leaps ahead, nothing says yet whether the camera paused or the stamp is
    wrong. So the image is used, but the stages are copied first. If more images fall into the gap
    than follow it, the copies come back, and the run goes on as if that image had been refused.
    """

    def __init__(self, mission: Mission, gravity_degree: int = GRAVITY_DEGREE) -> None:
        self.predictor = Predictor(mission, gravity_degree)
        self._spacecraft = mission.spacecraft
        start_s, time_scale_s = mission.initial_state.time, self.predictor.dynamics.time_scale_s
        self._gate = StampGate(self.predictor.dynamics)
        self._cadence: Cadence[_Checkpoint] = Cadence(
            FIRST_LEAP_RAD * time_scale_s, -math.inf if start_s is None else start_s
        )
        self._stages: list[object] = [self.predictor]
        self._uncopied: list[object] = [self]

    @property
    def events(self) -> EventQueue:
        """Those that wait to be reported."""
        return self.predictor.sensors.events

    def watch(self, stage: object, uncopied: Iterable[object] = ()) -> None:
        """Have a stage's attributes go back too, but for parts that keep nothing of past images."""
        self._stages.append(stage)
        self._uncopied += uncopied

    def add(self, item: Sample | Event) -> None:
        """Take a sample of any kind, or an event from elsewhere."""
        for leap in self._cadence.leaps:
            assert leap.saved is not None
            leap.saved.since.append(item)
        self._give(item)

    def is_routine(self, time_s: float) -> bool:
        """True only if admitting a stamp will neither copy the stages nor take them back."""
        return 0 < time_s - self._cadence.last_s <= LEAST_LEAP_S

    def admit(self, time_s: float) -> bool:
        """Move on to an image's stamp, and log the samples up to it. False if it is refused."""
        if (false_leap := self._cadence.dispute(time_s)) and false_leap.saved:
            self._restore(false_leap.saved)
            ahead_s = false_leap.time_s - time_s
            message = f"a stamp was {ahead_s:.3g} s ahead of this one, so its image is taken back"
            self.add(Event(time_s, "frame_refused", message))
        if refusal := self._gate.refusal(time_s, self._cadence.last_s, self.predictor.sensors):
            self.events.fault(time_s if math.isfinite(time_s) else 0.0, "frame_refused", refusal)
            return False
        self.events.clear(time_s, "frame_refused")
        if leap := self._cadence.accept(time_s):
            leap.saved = self._checkpoint()
        if self._spacecraft.steady_camera:
            # The assumption stands in for a star tracker: R_IC is the identity at every image.
            self.predictor.add(Attitude(time_s, self._spacecraft.steady_q_IS))
        self.predictor.sensors.advance(time_s)
        self.predictor.sensors.check_attitude(time_s)
        return True

    def _give(self, item: Sample | Event) -> None:
        if isinstance(item, Event):
            self.events.add(item)
        elif self._spacecraft.steady_camera and isinstance(item, Attitude | Gyro):
            message = "spacecraft.steady_camera is set, so attitudes and the gyro are not used"
            self.events.fault(item.time_s, "samples_ignored", message)
        else:
            self.predictor.add(item)

    def _checkpoint(self) -> _Checkpoint:
        # The stages keep their identity, since others hold them: only their attributes go back.
        kept = {id(each): each for each in (*self._stages, *self._uncopied)}
        return _Checkpoint(copy.deepcopy([vars(stage) for stage in self._stages], kept), [])

    def _restore(self, checkpoint: _Checkpoint) -> None:
        for stage, attributes in zip(self._stages, checkpoint.attributes, strict=True):
            vars(stage).update(attributes)
        for item in checkpoint.since:
            self._give(item)
