"""mission.yaml."""

from __future__ import annotations

import math
import os
from os import PathLike
from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Body, Mission, is_known
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import read_text
from astroslam_ros.io.formats.field_files import read_field
from astroslam_ros.io.formats.yaml_files import save_model, validate
from astroslam_ros.io.formats.yaml_syntax import Document, parse_yaml
from astroslam_ros.io.tabular import times

GM_SHARE, GM_SIGMAS = 0.5, 5.0
"""A field file's GM may differ from the mission's by this share, and this many of its sigmas."""
_LENGTHS = {"body": {"radius", "gm"}, "initial_state": {"position", "range", "velocity"}}


def load_mission(path: Path | str, range_m: float | None = None) -> Mission:
    """Read a mission file, and any field file that it names."""
    return parse_mission(read_text(Path(path), limits.YAML_BYTES), path, range_m, Path(path).parent)


def parse_mission(
    text: str, source: str | PathLike[str], range_m: float | None = None, folder: Path | None = None
) -> Mission:
    """A mission from YAML. ``initial_state.time`` may be an ISO date or a nanosecond stamp.

    ``range_m`` is the first range, for a mission that gives neither a position nor a range.
    Only with a ``folder`` may it name a field file, whose path starts there.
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
    body = document.data.get("body") if isinstance(document.data, dict) else None
    gravity = body.get("gravity") if isinstance(body, dict) else None
    if folder and body and isinstance(gravity, dict) and isinstance(gravity.get("file"), str):
        path = folder / os.path.expanduser(gravity.pop("file").replace("\\", "/"))
        _add_field(body, path, source, _body_without_field(document, source))
    return validate(document, Mission, source)


def save_mission(path: Path | str, mission: Mission) -> None:
    """Write a mission file."""
    save_model(path, mission)


def _body_without_field(document: Document, source: str | PathLike[str]) -> Body:
    body = validate(document, Mission, source).body
    if body.gravity.coefficients:
        raise InputError("give a file or coefficients, not both", source, "body.gravity")
    if not is_known(body.radius):
        cause = "this key is required with a field file, whose units it checks"
        raise InputError(cause, source, "body.radius")
    return body


def _add_field(keys: dict[str, Any], path: Path, source: str | PathLike[str], body: Body) -> None:
    """Put a file's content among a body's keys, so that no copy of the mission needs the file."""
    field, told_m = read_field(path, body.radius), body.gravity.reference_radius
    if told_m is None and field.radius_m is None:
        cause = f"{path.name} has no header, so give its reference radius here, in metres"
        raise InputError(cause, source, "body.gravity.reference_radius")
    if told_m and field.radius_m and not math.isclose(told_m, field.radius_m, rel_tol=1e-6):
        cause = f"{path.name} gives {field.radius_m:g} m: leave this key out"
        raise InputError(cause, source, "body.gravity.reference_radius")
    if field.gm and not is_known(body.gm):
        keys |= {"gm": field.gm, "gm_sigma": body.gm_sigma or field.gm_sigma}
    elif field.gm and abs(body.gm - field.gm) > GM_SHARE * field.gm + GM_SIGMAS * body.gm_sigma:
        cause = f"{path.name} gives {field.gm:.6g} m^3/s^2: is it this body's field?"
        raise InputError(cause, source, "body.gm")
    rows = [list(term) for term in field.terms]
    keys["gravity"] |= {"reference_radius": field.radius_m or told_m, "coefficients": rows}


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
