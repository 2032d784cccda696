"""AstroSLAM in one object: a front end that tracks, and a back end that estimates."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.backend.backend import Backend
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Estimate, Guide
from astroslam_ros.core.measurements import (
    Attitude,
    Event,
    Fix,
    Frame,
    Gyro,
    Measurement,
    Sample,
    Thrust,
)
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.read_ahead import read_ahead
from astroslam_ros.core.result import Result
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.timeline import Timeline
from astroslam_ros.frontend.frontend import Frontend
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.sensors.altimeter import Range


class Navigator:
    """Give it every sample stamped up to an image, then the image."""

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings | None = None,
        saved_map: Mapping[str, Array] | None = None,
    ) -> None:
        settings = settings or Settings()
        self._timeline = Timeline(mission)
        self._timeline.watch(self)
        self._frontend = Frontend(mission, camera, settings, saved_map, timeline=self._timeline)
        self._backend = Backend(mission, camera, settings, saved_map, timeline=self._timeline)
        self._guide: Guide | None = None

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
        self._timeline.add(sample)

    def add_image(self, time_s: float, image: Image | None, problem: str = "") -> Estimate | None:
        """The estimate at a grey image. None if its stamp is refused, which an event explains."""
        return self._step(*self._prepare(Frame(time_s, image, problem)))

    def run(self, measurements: Iterable[Measurement]) -> Iterator[Estimate]:
        """The estimate at each image, while another thread reads and prepares the next few."""
        for samples, prepared in read_ahead(self._batches(measurements)):
            for sample in samples:
                self.add(sample)
            if prepared and (estimate := self._step(*prepared)):
                yield estimate

    def note(self, event: Event) -> None:
        """Put an event from elsewhere on the record."""
        self._timeline.add(event)

    def result(self) -> Result:
        """The run so far, smoothed."""
        return self._backend.result()

    def _step(self, time_s: float, picture: Picture | str, spent_s: float) -> Estimate | None:
        started = time.perf_counter()
        if not self._timeline.admit(time_s):
            return None
        tracks = self._frontend.step(time_s, picture, self._guide)
        self._guide = self._backend.step(tracks, spent_s + time.perf_counter() - started)
        return self._guide.estimate

    def _prepare(self, frame: Frame) -> tuple[float, Picture | str, float]:
        started = time.perf_counter()
        picture = self._frontend.screen.prepare(frame)
        return float(frame.time_s), picture, time.perf_counter() - started

    def _batches(
        self, measurements: Iterable[Measurement]
    ) -> Iterator[tuple[list[Sample], tuple[float, Picture | str, float] | None]]:
        samples: list[Sample] = []
        for measurement in measurements:
            if isinstance(measurement, Frame):
                yield samples, self._prepare(measurement)
                samples = []
            else:
                samples.append(measurement)
        yield samples, None
