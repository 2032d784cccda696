"""The samples between images, put in stamp order and turned into the dynamics' inputs."""

from __future__ import annotations

import heapq
import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Attitude, Event, Gyro, Sample, Thrust
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.gyro import GyroLog
from astroslam_ros.dynamics.gyro_calibration import GyroCalibration
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD, Inputs, Turn
from astroslam_ros.dynamics.star_tracker import StarTrackerLog
from astroslam_ros.dynamics.thrust import ThrustLog
from astroslam_ros.sensors.attitude import Pointing
from astroslam_ros.sensors.table import SENSORS

STAMP_TOLERANCE_S = 1e-6
"""A sample this close after an image counts as simultaneous: Unix time in a float is no finer."""
MAX_SAMPLES = 100_000
"""What is kept of a stream while no image comes."""
BLIND_RATE = 0.05
"""How far the spacecraft's rate may change in a gap of the gyro, as a share of the motion's."""
PATIENCE_RAD = 2.0
"""Rejected attitudes that agree with one another for this much motion are believed after all."""
STALE_RAD, STALE_IMAGES = 0.1, 2
"""With no gyro, the attitude is missing once its last sample is older than both: in motion, and
in images."""
WANDER_RAD = 0.1
"""How far an attitude that nothing measures may stray from the body, in a radian of motion. With
no bound, a narrow view of a few features leaves the solver too little to stand on."""


class _Waiting(NamedTuple):
    """Ordered by its first three fields."""

    time_s: float
    follows_gyro: bool
    """At equal stamps the gyro goes first, since the attitude is checked against it."""
    arrival: int
    sample: Sample

    def __deepcopy__(self, memo: dict[int, object]) -> _Waiting:
        """As ``core.sharing.Shared``, which a named tuple cannot inherit."""
        return self


class Sensors:
    """Samples wait until ``advance`` reaches their stamp, so arrival order changes nothing."""

    def __init__(self, noise: Noise, time_scale_s: float) -> None:
        self.events = EventQueue()
        self.gyro = GyroLog(noise.gyro, blind_rate_rad_s=BLIND_RATE / time_scale_s)
        self.star_tracker = StarTrackerLog(noise, self.gyro, PATIENCE_RAD * time_scale_s)
        self.calibration = GyroCalibration(noise, self.gyro, time_scale_s)
        self.thrust = ThrustLog(time_scale_s)
        self.measured: deque[Sample] = deque(maxlen=MAX_SAMPLES)
        """The sound samples of every other sensor, which wait for the next keyframe."""
        self._waiting: list[_Waiting] = []
        self._arrivals = 0
        self._images_s: deque[float] = deque(maxlen=STALE_IMAGES)
        self._was_missing = False
        self._time_scale_s = time_scale_s

    def add(self, sample: Sample) -> None:
        """Take a sample of any kind."""
        if not math.isfinite(sample.time_s):
            return
        self._arrivals += 1
        entry = _Waiting(sample.time_s, not isinstance(sample, Gyro), self._arrivals, sample)
        heapq.heappush(self._waiting, entry)
        if len(self._waiting) > MAX_SAMPLES:
            oldest_s = self._waiting[0].time_s
            self.advance(oldest_s)
            if max(len(self.gyro), len(self.star_tracker), len(self.thrust)) > MAX_SAMPLES:
                self.forget(oldest_s)

    def advance(self, time_s: float) -> None:
        """Screen and log the samples stamped up to a time."""
        while self._waiting and self._waiting[0].time_s <= time_s + STAMP_TOLERANCE_S:
            sample = heapq.heappop(self._waiting).sample
            if sample.time_s > time_s or type(sample.time_s) is not float:
                sample = replace(sample, time_s=float(min(sample.time_s, time_s)))
            sensor = SENSORS[type(sample)]
            if problem := sensor.fault(sample) or self._log(sample):
                self.events.fault(sample.time_s, sensor.rejection, problem)
            else:
                self.events.clear(sample.time_s, sensor.rejection)

    def check_attitude(self, image_s: float) -> None:
        """After ``advance`` to an image: report it if nothing has measured the attitude lately."""
        self._images_s.append(image_s)
        due_s = min(*self._images_s, image_s - STALE_RAD * self._time_scale_s)
        is_stale = self.star_tracker.last_time_s < due_s
        is_missing = bool(self.star_tracker) and is_stale and not self.gyro.is_live(image_s)
        if is_missing and not self._was_missing:
            message = "there is no recent attitude and no gyro, so the images alone must give it"
            self.events.add(Event(image_s, "attitude_missing", message))
        elif self._was_missing and not is_missing:
            self.events.add(Event(image_s, "attitude_resumed", "the attitude is measured again"))
        self._was_missing = is_missing

    def awaits(self, start_s: float, end_s: float) -> bool:
        """Whether a sample stamped in a span waits to be logged."""
        return any(start_s <= entry.time_s <= end_s for entry in self._waiting)

    def inputs(self, state: State, end_s: float, has_attitude: bool = True) -> Inputs:
        """What drives a state to another time.

        Thrust is reported in S, so it takes an attitude to say where it points. If the state has
        none, as the mission's first state has not, the star tracker gives it.
        """
        start_s, variances_rad2 = state.time_s, [0.0]

        def R_IS(time_s: float) -> Array:
            if has_attitude:
                turned: Array = state.R_IS @ self._turn_from(state, time_s).R_S0S1
                return turned
            pointing = self.best_pointing(time_s)
            variances_rad2.append(pointing.variance_rad2)
            return pointing.R_IS

        turn = self._turn_from(state, end_s)
        legs = self.thrust.legs(start_s, end_s, R_IS, turn)
        return Inputs(end_s, turn, legs, max(variances_rad2))

    def turn(self, start_s: float, end_s: float) -> Turn:
        """The spacecraft's turn between two times, in either order: measured, or else a guess."""
        if start_s == end_s:
            return Turn(variance_rad2=0.0)
        measured = self.gyro.turn(start_s, end_s)
        if measured is None or self.star_tracker.is_better_guess(start_s, end_s, measured):
            return self.star_tracker.steady_turn(start_s, end_s)
        return measured

    def best_pointing(self, time_s: float) -> Pointing:
        """The attitude at any time. Before the star tracker's first sample it is carried back."""
        if pointing := self.star_tracker.pointing(-math.inf, time_s):
            return pointing
        if (first := self.star_tracker.first) is None:
            return Pointing(time_s, np.eye(3), UNKNOWN_ANGLE_RAD**2)
        turn = self.turn(first.time_s, time_s)
        return Pointing(time_s, first.R_IS @ turn.R_S0S1, first.variance_rad2 + turn.variance_rad2)

    def learned(self) -> dict[str, list[float]]:
        """The keys of summary.json that the gyro's calibration knows better than the graph."""
        if (bias := self.calibration.bias) is None:
            return {}
        sigma_rad_s = math.sqrt(bias.variance_rad2_s2)
        return {"gyro_bias": bias.bias_S.tolist(), "gyro_bias_sigma": [sigma_rad_s] * 3}

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        self.star_tracker.forget(before_s)
        self.gyro.forget(before_s if not self.star_tracker else self._oldest_needed_s(before_s))
        self.thrust.forget(before_s)
        while self.measured and self.measured[0].time_s <= before_s:
            self.measured.popleft()

    def _turn_from(self, state: State, end_s: float) -> Turn:
        """As ``turn``. If nothing tells of it, the camera is guessed to stay on the body.

        It then turns with the line of sight, at (r x v) / |r|^2. Taking it to be still would put
        the body out of view, and the search for features and the solver's first guess with it.
        """
        turn, span_s = self.turn(state.time_s, end_s), end_s - state.time_s
        if turn.variance_rad2 < UNKNOWN_ANGLE_RAD**2 or self.gyro.is_live(end_s):
            return turn
        if not self.star_tracker.is_silent_until(end_s):
            return turn
        rate_I = rotations.skew(state.r_I) @ state.v_I / (state.r_I @ state.r_I)
        variance_rad2 = WANDER_RAD**2 * abs(span_s) / self._time_scale_s
        return Turn(rotations.exp(state.R_IS.T @ rate_I * span_s), variance_rad2)

    def _oldest_needed_s(self, before_s: float) -> float:
        """The gyro is checked from the last attitude that calibrated it, however long ago."""
        if len(self.gyro) > MAX_SAMPLES:
            return before_s
        return min(before_s, self.calibration.last_time_s)

    def _log(self, sample: Sample) -> str:
        """Keep a sample whose numbers are possible. Returns why not, if its neighbours say no."""
        match sample:
            case Gyro() if sample.time_s <= self.gyro.last_time_s:
                return "the stamp is not after the last"
            case Attitude() if sample.time_s <= self.star_tracker.newest_time_s:
                return "the stamp is not after the last"
            case Gyro():
                self.gyro.add(sample)
            case Attitude():
                return self._log_attitude(sample)
            case Thrust():
                self.thrust.add(sample)
            case _:
                self.measured.append(sample)
        return ""

    def _log_attitude(self, sample: Attitude) -> str:
        time_s, held, jump = sample.time_s, self.star_tracker.held, "a jump that no turn explains"
        culprit = self.star_tracker.add(time_s, rotations.from_quaternion(sample.q_IS))
        if held and not self.star_tracker.believes(held):
            self.events.fault(held.time_s, SENSORS[Attitude].rejection, jump)
        if culprit == "attitude":
            return "" if self.star_tracker.held else jump
        if culprit == "gyro":
            self.events.fault(time_s, "gyro_overruled", "the gyro disagrees with the star tracker")
        else:
            self.events.clear(time_s, "gyro_overruled")
        if finding := self.calibration.add(self.star_tracker.last, overrules=culprit == "gyro"):
            self.events.add(Event(time_s, "gyro_suspect", finding))
        return ""
