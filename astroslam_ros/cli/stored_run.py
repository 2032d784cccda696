"""A result folder and its images, as the reconstruction of the shape takes them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, RotationSpline

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame, Measurement
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.dynamics.timeline import Timeline
from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.results import read_result
from astroslam_ros.io.run_images import RunImages, find_input, hidden_pixels, reopen_input
from astroslam_ros.io.viewpoints import calibrated_setup, viewpoints
from astroslam_ros.shape.shot import Shot

_EARLIER_KNOTS = 4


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
    focal_change: float
    """The share by which the run has changed the calibration's focal length."""


def open_run(folder: Path, source: Path | None = None, mask: Path | None = None) -> StoredRun:
    """The run in a folder. ``source`` and ``mask`` stand for its input and mask, if those moved."""
    result, summary = read_result(folder), read_summary(folder)
    mission, camera = calibrated_setup(summary, folder)
    source = source or find_input(folder, summary)
    images = RunImages(source, summary, camera, result.final.times_s)
    measured_R_IS = None
    if mission.spacecraft.camera.clock_offset:
        # A bag may need options that the result does not hold. The poses are then interpolated.
        with suppress(InputError):
            recording = reopen_input(source, summary, mission, camera)
            measured_R_IS = _measured_attitude(recording, result.final.times_s)
    shots = [
        Shot(each.pose, each.sun_G, partial(images.read, each.time_s))
        for each in viewpoints(result, mission, measured_R_IS=measured_R_IS)
    ]
    hidden = hidden_pixels(source, summary, camera, mask)
    assert summary.camera is not None
    focal_change = camera.fx / float(summary.camera["fx"]) - 1
    return StoredRun(result, mission, camera, shots, hidden, images, focal_change)


def _measured_attitude(recording: Recording, times_s: Array) -> RotationSpline | None:
    """R_IS through the images' stamps, from the star tracker and the gyro, as the run had it."""
    timeline, previous_s, R_IS = Timeline(recording.mission), -math.inf, {}
    # The first exposures may precede all stamps.
    earlier_s = 2 * times_s[0] - times_s[:_EARLIER_KNOTS]
    stamps = [Frame(time_s, None) for time_s in np.union1d(earlier_s, times_s).tolist()]
    sources: list[Iterable[Measurement]] = [*recording.streams.values(), stamps]
    for item in heapq.merge(*sources, key=lambda each: each.time_s):
        if not isinstance(item, Frame):
            timeline.add(item)
        elif timeline.admit(item.time_s):
            star_tracker = timeline.predictor.sensors.star_tracker
            if pointing := star_tracker.pointing(previous_s, item.time_s):
                R_IS[item.time_s], previous_s = pointing.R_IS, item.time_s
    if not R_IS.keys() >= set(times_s.tolist()) or len(R_IS) == 1:
        return None  # Where the star tracker was silent, the run went by its own predictions.
    return RotationSpline(list(R_IS), Rotation.from_matrix(list(R_IS.values())))
