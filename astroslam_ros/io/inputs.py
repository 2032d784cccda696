"""Opening whatever a user names as the input."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.sequence import open_sequence


def open_input(
    path: Path | str, mission: Path | str | None = None, camera: Path | str | None = None
) -> Recording:
    """Open a sequence folder. A mission or a calibration file takes the place of its own."""
    path = Path(path)
    if not path.is_dir():
        raise InputError("no such folder", path)
    mission, camera = (Path(file) if file else None for file in (mission, camera))
    recording = open_sequence(path, mission, camera)
    recording.check_first_image()
    return recording
