"""A worker's part: simulate one run, navigate it, and score it against its truth."""

from __future__ import annotations

import gc
import heapq
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np

from astroslam_ros.campaign.fault_table import CALIBRATION, CAUSES, Changes
from astroslam_ros.campaign.outcome import CRASHED, DONE, ERROR, REFUSED, Errors, Outcome
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame, Measurement
from astroslam_ros.core.result import Result
from astroslam_ros.core.settings import Settings
from astroslam_ros.core.trackers import NO_TRACKER
from astroslam_ros.evaluation.trajectory import trajectory_errors
from astroslam_ros.io.checks.camera_mode import check_camera_mode
from astroslam_ros.io.formats.mesh_files import load_mesh
from astroslam_ros.io.formats.yaml_files import validate
from astroslam_ros.io.formats.yaml_syntax import Document
from astroslam_ros.io.settings import merged
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.simulation import Simulation


@dataclass(frozen=True)
class MeshFile:
    """A shape file with its content, for a worker that has no such file."""

    path: Path
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> MeshFile:
        """Refuses a mesh that cannot be read, or that needs the files beside it."""
        load_mesh(path)
        mesh = cls(path, path.read_bytes())
        try:
            with mesh.unpacked() as copy:
                load_mesh(copy)
        except InputError:
            cause = "the mesh needs other files, which workers do not get: save it as PLY or OBJ"
            raise InputError(cause, path) from None
        return mesh

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A temporary copy. An error about the copy names the original."""
        with tempfile.TemporaryDirectory(prefix="astroslam-mesh-") as folder:
            copy = Path(folder, self.path.name)
            copy.write_bytes(self.content)
            try:
                yield copy
            except InputError as error:
                source = self.path if error.source == copy else error.source
                raise InputError(error.cause, source, error.place) from None


@dataclass(frozen=True)
class Flight:
    """One run, with no need of any file. The settings hold their mask's pixels."""

    clean: Scenario
    changes: Changes
    """The keys of the scenario that make the run's fault."""
    settings: Settings
    mesh: MeshFile | None = None

    @contextmanager
    def scenario(self) -> Iterator[Scenario]:
        """With the fault, and with a mesh that is on this machine."""
        values = merged(self.clean.model_dump(), self.changes)
        if self.mesh is None:
            yield validate(Document(values), Scenario, "--fault")
            return
        with self.mesh.unpacked() as copy:
            values["shape"]["mesh"] = copy
            yield validate(Document(values), Scenario, "--fault")


def seeded(scenario: Scenario, seed: int) -> Scenario:
    """The same flight with another body, other priors and other noise."""
    return scenario.model_copy(update={"seed": seed})


def fly(flight: Flight, renders: Renders | None = None) -> Outcome:
    """The outcome depends on nothing but the flight. A failure is an outcome too."""
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        return _fly(flight, renders)
    except InputError as error:
        return Outcome(REFUSED, reasons=(str(error),))
    except Exception as error:
        status = CRASHED if isinstance(error, MemoryError | OSError) else ERROR
        return Outcome(status, reasons=(" ".join(f"{type(error).__name__}: {error}".split()),))
    finally:
        cv2.setNumThreads(threads)
        # The navigator and the body are in cycles, and Python's collector does not see their size.
        gc.collect()


def _fly(flight: Flight, renders: Renders | None) -> Outcome:
    with flight.scenario() as scenario:
        simulation = Simulation(scenario, renders)
        try:
            check_camera_mode(simulation.camera, "camera.yaml")  # as `astroslam run` does first
        except InputError as error:
            return Outcome(REFUSED, reasons=(str(error),), causes=(CALIBRATION,))
        return _scored(_navigate(simulation, flight.settings), simulation)


def _navigate(simulation: Simulation, settings: Settings) -> Result:
    """Image by image, since ``Navigator.run`` would render on a second thread."""
    from astroslam_ros.navigator import Navigator  # Slow to load, and only a worker needs it.

    navigator = Navigator(simulation.mission, simulation.camera, settings)
    for item in _measurements(simulation, settings):
        if isinstance(item, Frame):
            navigator.add_image(item.time_s, item.image, item.problem)
        else:
            navigator.add(item)
    return navigator.result()


def _measurements(simulation: Simulation, settings: Settings) -> Iterator[Measurement]:
    """With vision off, an image only gives its time, so none is rendered."""
    if settings.frontend.tracker != NO_TRACKER:
        return simulation.measurements()
    blanks = (Frame(time_s, None) for time_s in simulation.truth().times_s.tolist())
    return heapq.merge(simulation.samples(), blanks, key=lambda item: item.time_s)


def _scored(result: Result, simulation: Simulation) -> Outcome:
    scenario, truth = simulation.scenario, simulation.truth()
    first_stamp_s = (scenario.mission.initial_state.time or 0.0) + scenario.start_s
    errors = []
    for estimate in (result.online, result.final):
        found = trajectory_errors(estimate, truth)
        # Stamps jitter by under half an interval, so rounding gives each image its place.
        elapsed_s = found.times_s - first_stamp_s - scenario.mistakes.late_s
        images = np.rint(elapsed_s * scenario.rate_hz).astype(int).clip(0, scenario.frames - 1)
        errors.append(Errors.of(found, images, scenario.frames))
    said = {event.kind for event in result.events}
    causes = tuple(cause for cause in CAUSES if cause in said)
    return Outcome(DONE, result.verdict, result.reasons, causes, *errors)
