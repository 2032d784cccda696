"""The mission that a start-up has found, and its camera, as files for the next run."""

from __future__ import annotations

import textwrap
from pathlib import Path

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.result import Result
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.io.files import atomic
from astroslam_ros.io.formats.yaml_files import dump_model
from astroslam_ros.io.notes import ASSUMED

MISSION_FILE, CAMERA_FILE = "found_mission.yaml", "found_camera.yaml"
IN_BODY_RADII = "Lengths are in body radii, not in metres: images alone give no scale."

_HOW_TO_REFINE = (
    "The mission that a run found. Correct what you know better, or delete a key to have it found "
    f"again. Then run the same input with --mission {MISSION_FILE} --camera {CAMERA_FILE}. "
    "The file that `astroslam init` writes explains each key."
)
_WIDTH = 100


def write_found(folder: Path, result: Result, camera: Camera | None) -> None:
    """Write the files if the run had a start-up. The mission's comment says what was assumed."""
    if result.mission is None:
        return
    of_input = [event.message for event in result.events if event.kind == ASSUMED]
    sentences = [_HOW_TO_REFINE, *of_input, *result.assumptions]
    paragraphs = (
        textwrap.fill(sentence, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        for sentence in sentences
    )
    atomic.write_text(folder / MISSION_FILE, "\n".join([*paragraphs, dump_model(result.mission)]))
    if camera is not None:
        save_camera(folder / CAMERA_FILE, camera)
