"""Opening whatever a user names as the input."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.io import sequence
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.checks import plausibility
from astroslam_ros.io.euroc.folder import vehicle_folder
from astroslam_ros.io.footage import decoders, film, image_folder
from astroslam_ros.io.notes import Notes
from astroslam_ros.io.recording import Recording, StoredImage
from astroslam_ros.io.stand_ins import StandIns

_SEQUENCE_FILES = ("images.csv", "attitude.csv")
_BAG_PATTERNS = ("*.mcap", "*.db3", "*.zstd", "*.zst", "*.bag", "*.bag.active")
_ARCHIVE_SUFFIXES = (".fit", ".fits", ".fts", ".img", ".lbl")
SAME_TIME_S = 1e-6


def open_input(
    path: Path | str,
    mission: Path | str | None = None,
    camera: Path | str | None = None,
    topics: TopicChoice | None = None,
    checks: bool = True,
    stand_ins: StandIns | None = None,
) -> Recording:
    """Open a folder, a GIF, a video or a bag. A mission or a calibration file replaces its own.

    With ``checks``, input that is well formed but cannot be right is refused as well.
    """
    path = Path(path)
    mission, camera = (Path(file) if file else None for file in (mission, camera))
    stand_ins = stand_ins or StandIns()
    if camera and stand_ins.focal_px:
        raise InputError("give --camera or --focal-px, not both")
    if vehicle_folder(path):
        from astroslam_ros.io.euroc.reader import open_euroc  # SciPy is slow to import.

        recording = open_euroc(path, mission, camera, topics or TopicChoice(), stand_ins)
    elif is_bag(path):
        from astroslam_ros.io.bags.reader import open_bag  # rosbags is slow to import.

        recording = open_bag(path, mission, camera, topics or TopicChoice(), stand_ins)
    elif path.is_file():
        recording = film.open_film(path, mission, camera, stand_ins)
    else:
        recording = sequence.open_sequence(path, mission, camera, stand_ins)
    recording.check_first_image()
    if stand_ins.range_m not in (None, recording.mission.initial_state.range):
        notes = Notes(path)
        notes.warn(f"--range is not used, as {recording.mission_source} gives the first position")
        events = (*recording.events, *notes.events(recording.frame_times_s[0]))
        recording = replace(recording, events=events)
    if not checks:
        return recording
    return replace(recording, events=(*recording.events, *plausibility.check(recording)))


def is_bag(path: Path) -> bool:
    """Whether an input is a bag, and not a folder of images or a film. Refuses anything else."""
    if not path.exists():
        raise InputError("no such sequence folder or bag, and no such video", path)
    if not path.is_dir():
        if not path.is_file():
            raise InputError("expected a folder or a file, not a device or a pipe", path)
        if path.suffix.lower() in image_folder.SUFFIXES and not film.is_film(path):
            raise InputError("a single image: give the folder that holds the series", path)
        return not film.is_film(path)
    names = {entry.name.lower() for entry in path.iterdir()}
    if names.intersection(_SEQUENCE_FILES):
        return False
    if any(any(path.glob(pattern)) for pattern in _BAG_PATTERNS):
        return True
    if image_folder.image_files(path):
        return False
    cause = "no images.csv and no image, so not a sequence; no .mcap, .db3 or .bag, so not a bag"
    if any(name.endswith(_ARCHIVE_SUFFIXES) for name in names):
        cause += "; `astroslam import` reads PDS and FITS products"
    elif any(name.endswith((".gif", *decoders.VIDEO_SUFFIXES)) for name in names):
        cause += "; for a GIF or a video, name the file itself"
    raise InputError(cause, path)


def images_of(
    path: Path, image_topic: str | None = None, interval_s: float | None = None
) -> Iterator[StoredImage]:
    """An input's images, in stamp order. This needs no mission and no calibration."""
    if vehicle_folder(path):
        from astroslam_ros.io.euroc.reader import euroc_images

        return euroc_images(path, image_topic)
    if is_bag(path):
        from astroslam_ros.io.bags.reader import BagReader

        return BagReader(path, TopicChoice(image=image_topic)).images()
    if path.is_file():
        return film.Film(path, interval_s, Notes(path)).images()
    return sequence.stored_images(*sequence.timed_images(path, interval_s, [], Notes(path)))


def frames_at(
    path: Path | str,
    times_s: Iterable[float],
    image_topic: str | None = None,
    interval_s: float | None = None,
) -> dict[float, Image]:
    """The readable images at those times."""
    wanted_s, found = np.array(list(times_s), float), {}
    for stored in images_of(Path(path), image_topic, interval_s):
        for time_s in wanted_s[np.abs(wanted_s - stored.time_s) < SAME_TIME_S].tolist():
            with suppress(InputError):
                found[time_s] = stored.decode()
    return found
