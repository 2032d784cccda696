"""AstroSLAM in one object: a front end that tracks, and a back end that estimates."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.backend.backend import Backend
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Estimate, Guide, Landmarks
from astroslam_ros.core.measurements import (
    Attitude,
    Event,
    Fix,
    Frame,
    Gyro,
    Measurement,
    Sample,
    Thrust,
    Tracks,
)
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.read_ahead import read_ahead
from astroslam_ros.core.result import Result
from astroslam_ros.core.settings import Settings
from astroslam_ros.core.verdict import Verdict
from astroslam_ros.dynamics.timeline import Timeline
from astroslam_ros.frontend.frontend import Frontend
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.sensors.altimeter import Range
from astroslam_ros.startup.found import Found
from astroslam_ros.startup.startup import StartUp


class Navigator:
    """Give it every sample stamped up to an image, then the image.

    If the mission leaves something unknown, all that is given is held back until the start-up has
    found it. The estimator then runs from the first image on.
    """

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings | None = None,
        saved_map: Mapping[str, Array] | None = None,
    ) -> None:
        self.found: Found | None = None
        """What the start-up has found, if one was needed and has succeeded."""
        self._camera, self._settings, self._saved_map = camera, settings or Settings(), saved_map
        self._guide: Guide | None = None
        self._tracks: Tracks | None = None
        self._startup = StartUp(mission, camera, self._settings) if mission.unknown else None
        if self._startup is None:
            self._begin(mission)

    def add_attitude(self, time_s: float, q_IS: ArrayLike) -> None:
        """A star-tracker sample, as the quaternion x, y, z, w."""
        self.add(Attitude(time_s, np.array(q_IS, float)))

    def add_gyro(self, time_s: float, w_S: ArrayLike) -> None:
        """The spacecraft's rate, in rad/s."""
        self.add(Gyro(time_s, np.array(w_S, float)))

    def add_thrust(self, time_s: float, a_S: ArrayLike) -> None:
        """Thrust acceleration, in m/s^2, held until the next sample."""
        self.add(Thrust(time_s, np.array(a_S, float)))

    def add_fix(self, time_s: float, r_I: ArrayLike, sigma_m: float) -> None:
        """A position from the body's centre of mass."""
        self.add(Fix(time_s, np.array(r_I, float), sigma_m))

    def add_range(self, time_s: float, range_m: float, sigma_m: float = 0.0) -> None:
        """An altimeter's distance to the surface. With no sigma, the mission's is taken."""
        self.add(Range(time_s, range_m, sigma_m))

    def add(self, sample: Sample) -> None:
        """A sample of any kind."""
        (self._startup or self._timeline).add(sample)

    def add_image(self, time_s: float, image: Image | None, problem: str = "") -> Estimate | None:
        """The estimate at a grey image.

        None if its stamp is refused, which an event explains, or if the start-up holds it back.
        """
        frame = Frame(time_s, image, problem)
        if self._startup is None:
            return self._step(*self._prepare(frame))
        return self._catch_up() if self._startup.add(frame) else None

    def run(self, measurements: Iterable[Measurement]) -> Iterator[Estimate]:
        """The estimate at each image, while another thread reads and prepares the next few.

        Raises an InputError if the measurements end and the start-up cannot succeed.
        """
        items: Iterator[Measurement | Event] = iter(measurements)
        if self._startup is not None:
            for item in items:
                if self._startup.add(item):
                    break
            items = itertools.chain(self._end_startup(), items)
        for samples, prepared in read_ahead(self._batches(items)):
            for sample in samples:
                self._timeline.add(sample)
            if prepared and (estimate := self._step(*prepared)):
                yield estimate

    def note(self, event: Event) -> None:
        """Put an event from elsewhere on the record."""
        (self._startup or self._timeline).add(event)

    def glimpse(self) -> tuple[Tracks, Landmarks, Landmarks, Verdict]:
        """After an estimate: its tracks, the landmarks in view, the whole map, and the verdict."""
        assert self._tracks is not None
        assert self._guide is not None
        backend = self._backend
        return self._tracks, self._guide.landmarks, backend.landmarks(), backend.verdict()

    def result(self) -> Result:
        """The run so far, smoothed. Raises an InputError if the start-up cannot succeed yet."""
        if self._startup is not None:
            self._catch_up()
        result = self._backend.result()
        return self.found.completed(result) if self.found else result

    def _begin(self, mission: Mission) -> None:
        camera, settings, saved_map = self._camera, self._settings, self._saved_map
        self._timeline = Timeline(mission, settings.backend.gravity_degree)
        self._timeline.watch(self, uncopied=(camera, settings, saved_map, self.found))
        self._frontend = Frontend(mission, camera, settings, saved_map, timeline=self._timeline)
        self._backend = Backend(mission, camera, settings, saved_map, timeline=self._timeline)

    def _end_startup(self) -> Iterator[Measurement | Event]:
        """Begin with the mission that is found. Returns all that was held back."""
        assert self._startup is not None
        self.found = self._startup.finish()
        held, self._startup = self._startup.release(), None
        self._begin(self.found.mission)
        return held

    def _catch_up(self) -> Estimate | None:
        """End the start-up, and go through what it held. Returns the estimate at the last image."""
        estimate = None
        for item in self._end_startup():
            if isinstance(item, Frame):
                estimate = self._step(*self._prepare(item))
            else:
                self._timeline.add(item)
        return estimate

    def _step(self, time_s: float, picture: Picture | str, spent_s: float) -> Estimate | None:
        started = time.perf_counter()
        if not self._timeline.admit(time_s):
            return None
        tracks = self._tracks = self._frontend.step(time_s, picture, self._guide)
        self._guide = self._backend.step(tracks, spent_s + time.perf_counter() - started)
        return self._guide.estimate

    def _prepare(self, frame: Frame) -> tuple[float, Picture | str, float]:
        started = time.perf_counter()
        picture = self._frontend.screen.prepare(frame)
        return float(frame.time_s), picture, time.perf_counter() - started

    def _batches(
        self, measurements: Iterable[Measurement | Event]
    ) -> Iterator[tuple[list[Sample | Event], tuple[float, Picture | str, float] | None]]:
        samples: list[Sample | Event] = []
        for measurement in measurements:
            if isinstance(measurement, Frame):
                yield samples, self._prepare(measurement)
                samples = []
            else:
                samples.append(measurement)
        yield samples, None
