"""mission.yaml."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import read_text
from astroslam_ros.io.formats.yaml_files import save_model, validate
from astroslam_ros.io.formats.yaml_syntax import parse_yaml
from astroslam_ros.io.tabular import times


def load_mission(path: Path | str) -> Mission:
    """Read a mission file."""
    return parse_mission(read_text(Path(path), limits.YAML_BYTES), path)


def parse_mission(text: str, source: str | PathLike[str]) -> Mission:
    """A mission from YAML. ``initial_state.time`` may be an ISO date or a nanosecond stamp."""
    document = parse_yaml(text, source)
    if document.data is None:
        raise InputError("the file is empty: `astroslam init` writes one to start from", source)
    state = document.data.get("initial_state") if isinstance(document.data, dict) else None
    if isinstance(state, dict):
        time = state.get("time")
        if isinstance(time, str) and (date_s := times.parse_date(time)) is not None:
            state["time"] = date_s
        elif isinstance(time, int) and time >= times.EARLIEST_NANOSECOND_STAMP:
            state["time"] = times.from_nanoseconds(time)
    return validate(document, Mission, source)


def save_mission(path: Path | str, mission: Mission) -> None:
    """Write a mission file."""
    save_model(path, mission)
