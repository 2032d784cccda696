"""The start-up between two processes: the frontend finds the mission, and the backend takes it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ValidationError
from std_msgs.msg import String

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Event, Frame, Measurement, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import Settings
from astroslam_ros.nodes.estimation.inbox import Job
from astroslam_ros.nodes.estimation.navigation import Flight
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, Node
from astroslam_ros.startup.found import Found

if TYPE_CHECKING:
    from astroslam_ros.startup.startup import StartUp

ARRIVAL_WAIT_S = 5.0
"""The mission is sent before the first tracks, but two topics keep no order."""


class Handover(BaseModel):
    """The JSON on astroslam/startup."""

    format: Literal[1] = 1
    run_start: float
    """As in the Tracks messages that this mission is for."""
    first_image: float
    """The stamp at which the start-up began. A run's stamps may span several flights."""
    found: Found


class MissionFinder:
    """The frontend's side. One thread calls it, and any may read ``progress``."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self.progress = ""
        """Why the mission is not found yet. Empty while none is being sought."""
        self.held_frames = 0
        self._node, self._settings = node, settings
        self._publisher = node.create_publisher(String, topics.STARTUP, LATCHED)
        self._startup: StartUp | None = None
        self._found: Found | None = None
        self._sought_for: tuple[int, float] | None = None
        self._stamps_s = (0.0, 0.0)

    @property
    def is_seeking(self) -> bool:
        """Whether images are to be given to ``add``, and not tracked."""
        return self._startup is not None

    def begin(self, flight: Flight, job: Job, camera: Camera) -> Mission | None:
        """The mission of a run that begins with a job. None if it must be sought first.

        A run that begins only because the backend did keeps what was found.
        """
        if not flight.mission.unknown:
            self._startup, self.progress = None, ""
            return flight.mission
        if self._sought_for != (job.run, flight.start_s):
            # Here, to spare the backend's process the import of all the image processing.
            from astroslam_ros.startup.startup import StartUp

            self._sought_for = (job.run, flight.start_s)
            self._stamps_s = (job.run_start_s, job.time_s)
            self._startup = StartUp(flight.mission, camera, self._settings)
            self._found, self.held_frames = None, 0
        return self._found.mission if self._found else None

    def add(self, samples: list[Sample], frame: Frame) -> bool:
        """Hold an image and its samples. True once ``finish`` will succeed."""
        assert self._startup is not None
        for sample in samples:
            self._startup.add(sample)
        found = self._startup.add(frame)
        self.progress, self.held_frames = self._startup.problem, self.held_frames + 1
        return found is not None

    def finish(self) -> tuple[Mission, Iterator[Measurement | Event]]:
        """Send the best answer so far, and return it with all that was held back.

        If there is none, this raises an InputError, and the search goes on.
        """
        assert self._startup is not None
        self._found = found = self._startup.finish()
        held, self._startup = self._startup.release(), None
        self.progress, self.held_frames = "", 0
        run_start_s, first_image_s = self._stamps_s
        handover = Handover(run_start=run_start_s, first_image=first_image_s, found=found)
        self._publisher.publish(String(data=handover.model_dump_json(exclude_none=True)))
        for sentence in found.assumptions:
            self._node.get_logger().info(f"Assumed: {sentence}")
        return found.mission, held


class MissionReceiver:
    """The backend's side."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._latest: Handover | None = None
        self._taken: tuple[int, Handover] | None = None
        self._changed = threading.Condition()
        node.create_subscription(String, topics.STARTUP, self._on_handover, LATCHED)

    def found_for(self, flight: Flight, job: Job, run_start_s: float) -> Found | None:
        """From the worker: what the frontend has found for some tracks. None if nothing comes."""

        def fits(handover: Handover | None) -> bool:
            return (
                handover is not None
                and handover.run_start == run_start_s
                and flight.start_s <= handover.first_image <= job.time_s
            )

        def is_new() -> bool:
            """When an input is played again its stamps repeat, but its mission is found anew."""
            return self._latest is not taken

        run, taken = self._taken or (None, None)
        with self._changed:
            if not (run == job.run and fits(taken)):
                self._changed.wait_for(lambda: fits(self._latest) and is_new(), ARRIVAL_WAIT_S)
                if self._latest is None or not fits(self._latest):
                    return None
                taken = self._latest
            assert taken is not None
            self._taken = (job.run, taken)
            return taken.found

    def _on_handover(self, message: String) -> None:
        try:
            handover = Handover.model_validate_json(message.data)
        except ValidationError:
            self._node.get_logger().error(f"{topics.STARTUP} holds no mission of this version")
            return
        with self._changed:
            self._latest = handover
            self._changed.notify()
