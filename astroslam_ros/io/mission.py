"""mission.yaml."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import read_text
from astroslam_ros.io.formats.yaml_files import save_model, validate
from astroslam_ros.io.formats.yaml_syntax import parse_yaml
from astroslam_ros.io.tabular import times

_LENGTHS = {"body": {"radius", "gm"}, "initial_state": {"position", "range", "velocity"}}


def load_mission(path: Path | str, range_m: float | None = None) -> Mission:
    """Read a mission file."""
    return parse_mission(read_text(Path(path), limits.YAML_BYTES), path, range_m)


def parse_mission(text: str, source: str | PathLike[str], range_m: float | None = None) -> Mission:
    """A mission from YAML. ``initial_state.time`` may be an ISO date or a nanosecond stamp.

    ``range_m`` is the first range, for a mission that gives neither a position nor a range.
    """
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
    if range_m is not None and isinstance(document.data, dict):
        _add_range(document.data, range_m, source)
    return validate(document, Mission, source)


def save_mission(path: Path | str, mission: Mission) -> None:
    """Write a mission file."""
    save_model(path, mission)


def _add_range(data: dict[str, Any], range_m: float, source: str | PathLike[str]) -> None:
    sections = {name: data.get(name) or {} for name in _LENGTHS}
    if not all(isinstance(section, dict) for section in sections.values()):
        return  # the validation says what is wrong
    if data.get("length_unit") == "body_radius":
        if any(sections[name].keys() & keys for name, keys in _LENGTHS.items()):
            cause = "its lengths are in body radii: for metres, give --range without this mission"
            raise InputError(cause, source, "length_unit")
        data["length_unit"] = "metre"
    if not sections["initial_state"].keys() & {"position", "range"}:
        data["initial_state"] = sections["initial_state"] | {"range": range_m}
