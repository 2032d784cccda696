"""The few numbers that stand in for a calibration, a table of times and a mission."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.notes import Notes
from astroslam_ros.io.recording import StoredImage
from astroslam_ros.io.streams import FIXES, THRUST, Stream
from astroslam_ros.sensors import altimeter

ASSUMED_MISSION = "the assumed mission"
WITHOUT_CAMERA = "give the focal length with --focal-px, or a calibration file with --camera"
WITHOUT_ATTITUDE = "for a camera that does not turn, set the mission's spacecraft.steady_camera"

_WIDEST_VIEW_DEG = 140.0
_SIZES_COMPARED = 3


@dataclass(frozen=True)
class StandIns:
    """What someone who has only pictures may know. Each is None if it is not given."""

    focal_px: float | None = None
    interval_s: float | None = None
    range_m: float | None = None
    """From the camera to the body's centre, at the first image."""

    def __post_init__(self) -> None:
        given = {
            "--focal-px": self.focal_px,
            "--interval": self.interval_s,
            "--range": self.range_m,
        }
        for option, value in given.items():
            if value is not None and not 1e-6 <= value <= 1e12:
                raise InputError(
                    f"expected a number from 1e-6 to 1e12, not {value:g}", place=option
                )

    def camera(self, images: Iterable[StoredImage], notes: Notes) -> tuple[Camera, str]:
        """A pinhole whose axis meets the middle of the image, and its source for messages."""
        assert self.focal_px is not None
        width, height = _usual_size(images)
        view_deg = math.degrees(2 * math.atan(width / 2 / self.focal_px))
        if view_deg > _WIDEST_VIEW_DEG:
            cause = f"{self.focal_px:g} makes the view {view_deg:.0f} degrees wide"
            advice = "is it in millimetres? Divide that by the size of a pixel in millimetres"
            raise InputError(f"{cause}: {advice}", place="--focal-px")
        notes.assume(
            f"The camera is a pinhole with no distortion, centred on the {width} x {height} image. "
            f"At a focal length of {self.focal_px:g} pixels, it sees {view_deg:.3g} degrees across."
        )
        centre_px = (width - 1) / 2, (height - 1) / 2
        return Camera(width, height, self.focal_px, self.focal_px, *centre_px), "--focal-px"

    def mission(self, streams: Iterable[Stream], lack: InputError) -> tuple[Mission, str]:
        """The mission of an input that has none, as ``lack`` says, and its source for messages."""
        if self.range_m is None and (stream := first_in_metres(streams)):
            cause = f"{lack.cause}; {stream.sensor.name} is in metres, so give --mission or --range"
            raise InputError(cause, lack.source)
        return Mission.from_pictures(self.range_m), ASSUMED_MISSION


def needs_attitude(mission: Mission) -> bool:
    """A start-up that studies images with no attitude takes the camera to be steady.

    For GM alone, it studies none.
    """
    return not (set(mission.unknown) - {"body.gm"} or mission.spacecraft.steady_camera)


def first_in_metres(streams: Iterable[Stream]) -> Stream | None:
    """Samples that have no meaning for a run in body radii."""
    in_metres = (THRUST, FIXES, altimeter.SENSOR)
    return next((each for each in streams if each.sensor in in_metres and len(each.times_s)), None)


def _usual_size(images: Iterable[StoredImage]) -> tuple[int, int]:
    """The width and height of the first readable images. With none, the first failure is raised."""
    failures = []

    def shapes() -> Iterable[tuple[int, ...]]:
        for stored in images:
            try:
                yield stored.decode().shape
            except InputError as error:
                failures.append(InputError(error.cause, stored.source))

    with suppress(ValueError):
        (((height, width), _),) = Counter(islice(shapes(), _SIZES_COMPARED)).most_common(1)
        return width, height
    raise failures.pop(0)
