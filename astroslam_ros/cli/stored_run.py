"""A result folder and its images, as the reconstruction of the shape takes them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.results import read_result
from astroslam_ros.io.run_images import RunImages, find_input, hidden_pixels
from astroslam_ros.io.viewpoints import calibrated_setup, viewpoints
from astroslam_ros.shape.shot import Shot


@dataclass(frozen=True)
class StoredRun:
    """The mission and the camera are as the run calibrated them."""

    result: Result
    mission: Mission
    camera: Camera
    shots: list[Shot]
    """Their images can be read once, in this order."""
    hidden: Array | None
    """(height, width) bool: the mask, if there is one."""
    images: RunImages


def open_run(folder: Path, source: Path | None = None, mask: Path | None = None) -> StoredRun:
    """The run in a folder. ``source`` and ``mask`` stand for its input and mask, if those moved."""
    result, summary = read_result(folder), read_summary(folder)
    mission, camera = calibrated_setup(summary, folder)
    source = source or find_input(folder, summary)
    images = RunImages(source, summary, camera, result.final.times_s)
    shots = [
        Shot(each.pose, each.sun_G, partial(images.read, each.time_s))
        for each in viewpoints(result, mission)
    ]
    hidden = hidden_pixels(source, summary, camera, mask)
    return StoredRun(result, mission, camera, shots, hidden, images)
