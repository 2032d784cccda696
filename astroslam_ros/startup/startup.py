"""Holds the first measurements back, until they tell what the mission leaves unknown."""

from __future__ import annotations

from collections.abc import Iterator

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event, Measurement
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import Settings
from astroslam_ros.startup.found import Found


class StartUp:
    """Give it every sample stamped up to an image, then the image, until it has an answer."""

    def __init__(self, mission: Mission, camera: Camera, settings: Settings | None = None) -> None:
        self.found: Found | None = None
        self.problem = "no image has come"
        """Why there is no answer yet."""
        self._held: list[Measurement | Event] = []

    def add(self, item: Measurement | Event) -> Found | None:
        """Take a sample, a frame or an event. Returns the answer, once there is one."""
        self._held.append(item)
        return self.found

    def finish(self) -> Found:
        """The answer, or the best there is when no more images come. Else an InputError."""
        if self.found is None:
            raise InputError(f"the start-up failed: {self.problem}")
        return self.found

    def release(self) -> Iterator[Measurement | Event]:
        """Hand over all that was given, in its order."""
        held, self._held = self._held, []
        return iter(held)
