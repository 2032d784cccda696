"""An input that has been opened, whether a folder, a film or a bag."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mask import Mask, paint_out
from astroslam_ros.core.measurements import Event, Frame, Measurement
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.imagery.image_files import ImageTooLargeError
from astroslam_ros.io.streams import Stream
from astroslam_ros.sensors.sensor import Sensor


@dataclass(frozen=True)
class StoredImage:
    """An image that has not been decoded yet."""

    time_s: float
    source: str
    decode: Callable[[], Image]
    """Raises InputError if the image is damaged."""


@dataclass(frozen=True)
class Recording:
    """The small samples are in memory. Images are read one at a time, as they are asked for."""

    path: Path
    mission: Mission
    mission_source: str
    camera: Camera
    camera_source: str
    streams: dict[Sensor, Stream]
    frame_times_s: Array
    images: Callable[[], Iterator[StoredImage]]
    events: tuple[Event, ...]
    """Warnings about the input, for the result and for the user."""
    truth: Callable[[], Trajectory | None]
    shape: Callable[[], Mesh | None] = lambda: None
    image_topic: str | None = None
    """Set for a bag, and for an EuRoC folder, where it is the camera's subfolder."""
    mask: Mask | None = None
    """A sequence's own. It is painted into the frames, so it holds wherever they are sent."""

    @property
    def frame_count(self) -> int:
        """How many frames ``measurements`` gives."""
        return len(self.frame_times_s)

    def truth_to_copy(self) -> Trajectory | None:
        """A bag's truth goes into the result, for ``evaluate`` to find. A sequence's stays put."""
        return self.truth() if self.image_topic else None

    def measurements(self) -> Iterator[Measurement]:
        """Everything in stamp order, with the samples before a frame of equal stamp."""
        sources: list[Iterable[Measurement]] = [*self.streams.values(), self.frames()]
        return iter(heapq.merge(*sources, key=lambda measurement: measurement.time_s))

    def frames(self) -> Iterator[Frame]:
        """The images. One that is damaged, or of another size, says so and has no pixels."""
        for stored in self.images():
            try:
                image = stored.decode()
                problem = self._misfit(image)
            except InputError as error:
                problem = error.cause
            if problem:
                yield Frame(stored.time_s, None, f"{stored.source}: {problem}")
            else:
                shown = paint_out(image, self.mask.hidden) if self.mask else image
                yield Frame(stored.time_s, shown)

    def check_first_image(self) -> None:
        """Refuse input with no readable image, or whose calibration or mask misfits the first."""
        failures = []
        for stored in self.images():
            try:
                image = stored.decode()
            except ImageTooLargeError as error:
                raise InputError(error.cause, stored.source) from None
            except InputError as error:
                failures.append((stored.source, error.cause))
                continue
            if problem := self._misfit(image):
                raise InputError(f"{stored.source}: {problem}", self.camera_source, "image size")
            if self.mask:
                self.mask.check_size(self.camera)
            return
        source, cause = failures[0]
        raise InputError(f"{cause}, and no other image is readable", source)

    def _misfit(self, image: Image) -> str:
        height, width = image.shape
        if (width, height) == (self.camera.width, self.camera.height):
            return ""
        calibrated = f"{self.camera.width} x {self.camera.height}"
        return f"the image is {width} x {height}, but the calibration is for {calibrated}"
