"""Opening whatever a user names as the input."""

from __future__ import annotations

from collections.abc import Iterable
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
from astroslam_ros.io.recording import Recording

_SEQUENCE_FILES = ("images.csv", "attitude.csv")
_BAG_PATTERNS = ("*.mcap", "*.db3", "*.zstd", "*.zst", "*.bag", "*.bag.active")
_SAME_TIME_S = 1e-6


def open_input(
    path: Path | str,
    mission: Path | str | None = None,
    camera: Path | str | None = None,
    topics: TopicChoice | None = None,
    checks: bool = True,
) -> Recording:
    """Open a sequence folder or a bag. A mission or a calibration file replaces its own.

    With ``checks``, input that is well formed but cannot be right is refused as well.
    """
    path = Path(path)
    mission, camera = (Path(file) if file else None for file in (mission, camera))
    if vehicle_folder(path):
        from astroslam_ros.io.euroc.reader import open_euroc  # SciPy is slow to import.

        recording = open_euroc(path, mission, camera, topics or TopicChoice())
    elif is_bag(path):
        from astroslam_ros.io.bags.reader import open_bag  # rosbags is slow to import.

        recording = open_bag(path, mission, camera, topics or TopicChoice())
    else:
        recording = sequence.open_sequence(path, mission, camera)
    recording.check_first_image()
    if not checks:
        return recording
    return replace(recording, events=(*recording.events, *plausibility.check(recording)))


def is_bag(path: Path) -> bool:
    """Whether an input is a bag and not a sequence folder. Refuses what can be neither."""
    if not path.exists():
        raise InputError("no such sequence folder or bag", path)
    if not path.is_dir():
        if not path.is_file():
            raise InputError("expected a folder or a file, not a device or a pipe", path)
        return True
    names = {entry.name.lower() for entry in path.iterdir()}
    if names.intersection(_SEQUENCE_FILES):
        return False
    if any(any(path.glob(pattern)) for pattern in _BAG_PATTERNS):
        return True
    raise InputError("no images.csv, so not a sequence; no .mcap, .db3 or .bag, so not a bag", path)


def frames_at(
    path: Path | str, times_s: Iterable[float], image_topic: str | None = None
) -> dict[float, Image]:
    """The readable images at those times. This needs no mission and no calibration."""
    path, wanted_s = Path(path), np.array(list(times_s), float)
    if vehicle_folder(path):
        from astroslam_ros.io.euroc.reader import euroc_images

        images = euroc_images(path, image_topic)
    elif is_bag(path):
        from astroslam_ros.io.bags.reader import BagReader

        images = BagReader(path, TopicChoice(image=image_topic)).images()
    else:
        images = sequence.stored_images(*sequence.read_image_list(path, []))
    found = {}
    for stored in images:
        for time_s in wanted_s[np.abs(wanted_s - stored.time_s) < _SAME_TIME_S].tolist():
            with suppress(InputError):
                found[time_s] = stored.decode()
    return found
