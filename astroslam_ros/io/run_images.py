"""The input that a stored result was made from: its images, and their mask."""

from __future__ import annotations

import os
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.io.euroc.folder import EurocFolder, vehicle_folder
from astroslam_ros.io.files.file_names import find_file
from astroslam_ros.io.formats.summary import Summary
from astroslam_ros.io.imagery.mask_files import load_mask
from astroslam_ros.io.inputs import SAME_TIME_S, images_of, is_bag, open_input
from astroslam_ros.io.mission import save_mission
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.stand_ins import StandIns

_NAME_IT = "name the run's input with --input"


def find_input(folder: Path, summary: Summary) -> Path:
    """What the run in a folder read, or else the bag that it recorded there."""
    for place in (summary.input, folder / "bag"):
        # Path.exists would raise for an input in someone else's closed folder.
        if place and os.path.exists(place):
            return Path(place)
    if summary.input:
        raise InputError(f"the images are gone from {summary.input}: {_NAME_IT}", folder)
    raise InputError("the run was live: name the bag that recorded it with --input", folder)


def hidden_pixels(
    source: Path, summary: Summary, camera: Camera, mask: Path | None = None
) -> Array | None:
    """(height, width) bool: what the input's own mask or the run's hid. ``mask`` is the run's."""
    if mask is None and (named := summary.settings.get("frontend", {}).get("mask")):
        mask = Path(named)
        if not os.path.exists(mask):
            raise InputError("the run's mask is gone from here: name it with --mask", mask)
    masks = [load_mask(path) for path in (_own_mask(source), mask) if path]
    for each in masks:
        each.check_size(camera)
    return np.logical_or.reduce([each.hidden for each in masks]) if masks else None


def reopen_input(source: Path, summary: Summary, mission: Mission, camera: Camera) -> Recording:
    """A run's whole input. The files that gave its mission and camera need not be at hand."""
    with tempfile.TemporaryDirectory() as scratch:
        mission_file, camera_file = Path(scratch, "mission.yaml"), Path(scratch, "camera.yaml")
        save_mission(mission_file, mission)
        save_camera(camera_file, camera)
        topics, stand_ins = TopicChoice(image=summary.image_topic), StandIns(None, summary.interval)
        return open_input(source, mission_file, camera_file, topics, False, stand_ins)


class RunImages:
    """Reads a run's images in one pass over its input, so they must be asked for in stamp order."""

    def __init__(self, source: Path, summary: Summary, camera: Camera, times_s: Array) -> None:
        """Refuses an input that has no image at any of the run's ``times_s``."""
        self.problems = Counter[str]()
        """Why images that were asked for could not be given, and how many."""
        self._source, self._size = source, (camera.height, camera.width)
        self._rest = images_of(source, summary.image_topic, summary.interval)
        self._next = next(
            (each for each in self._rest if np.abs(times_s - each.time_s).min() < SAME_TIME_S), None
        )
        self._previous: Image | None = None
        if self._next is None:
            raise InputError(f"has no image at any time of the run: {_NAME_IT}", source)

    def read(self, time_s: float) -> Image:
        """The image with a stamp. Raises InputError if it is missing or of no use."""
        try:
            return self._read(time_s)
        except InputError as error:
            self.problems[error.cause] += 1
            raise

    def _read(self, time_s: float) -> Image:
        while self._next and self._next.time_s < time_s - SAME_TIME_S:
            self._next = next(self._rest, None)
        if self._next is None or self._next.time_s > time_s + SAME_TIME_S:
            raise InputError("the input has no image at that time", self._source)
        image, previous = self._next.decode(), self._previous
        if image.shape != self._size:
            raise InputError("the image is not of the calibration's size", self._next.source)
        self._previous = image
        if previous is not None and np.array_equal(image, previous):
            raise InputError("the image repeats the one before", self._next.source)
        return image


def _own_mask(source: Path) -> Path | None:
    if vehicle_folder(source):
        return EurocFolder(source).file("mask.png")
    return find_file(source, "mask.png") if source.is_dir() and not is_bag(source) else None
