"""summary.json."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from astroslam_ros import __version__
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.core.verdict import UNKNOWN
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.text import read_text
from astroslam_ros.io.formats.yaml_files import validate
from astroslam_ros.io.formats.yaml_syntax import Document

FORMAT = 1


@dataclass(frozen=True)
class Provenance:
    """What a run was given."""

    mission: Mission
    camera: Camera | None = None
    input: Path | str | None = None
    """The folder, the film or the bag. None for live topics."""
    image_topic: str | None = None
    told_mission: Mission | None = None
    """The mission before a node gave its first state a time, which the next run must not take."""
    interval_s: float | None = None
    """As given with --interval, by which a report finds the images again."""


class EventEntry(BaseModel):
    """An Event as the file has it."""

    time: float
    kind: str
    message: str = ""


class BodyEntry(BaseModel):
    """What a report needs to know of the body."""

    name: str
    radius: float


class Summary(BaseModel):
    """The file's content. The keys not listed here are the estimated constants."""

    model_config = ConfigDict(extra="allow")

    format: int = FORMAT
    version: str | None = None
    verdict: str = UNKNOWN
    reasons: list[str] = []
    input: str | None = None
    image_topic: str | None = None
    interval: float | None = None
    length_unit: str = "metre"
    assumptions: list[str] = []
    body: BodyEntry | None = None
    frames: int = 0
    keyframes: int = 0
    landmarks: int = 0
    loop_closures: int = 0
    events: list[EventEntry] = []
    settings: dict[str, Any] = {}
    mission: dict[str, Any] | None = None
    camera: dict[str, Any] | None = None


def write_summary(path: Path, result: Result, provenance: Provenance | None) -> None:
    """Write strict JSON, in which a number that is not finite is null."""
    content = {
        "format": FORMAT,
        "version": __version__,
        "verdict": result.verdict,
        "reasons": result.reasons,
        "frames": len(result.final.times_s),
        "keyframes": result.keyframes,
        "landmarks": len(result.landmarks_G),
        "loop_closures": result.loop_closures,
        **result.learned,
        **({"assumptions": result.assumptions} if result.assumptions else {}),
        "events": [{"time": e.time_s, "kind": e.kind, "message": e.message} for e in result.events],
        "settings": result.settings,
        **(_provenance_keys(provenance) if provenance else {}),
    }
    atomic.write_text(path, json.dumps(_plain(content), indent=2) + "\n")


def read_summary(folder: Path | str) -> Summary:
    """The summary of a result folder. That of an unfinished result is empty."""
    path = Path(folder) / "summary.json"
    if not path.exists():
        return Summary()
    content = read_json(path)
    for event in content.get("events") or () if isinstance(content, dict) else ():
        if isinstance(event, dict) and event.get("time", 0) is None:
            event["time"] = math.nan
    summary = validate(Document(content), Summary, path)
    if summary.format != FORMAT:
        raise InputError(
            f"this version reads format {FORMAT}, not {summary.format}", path, "format"
        )
    return summary


def read_json(path: Path) -> Any:
    """The content of a JSON file, in any encoding."""
    try:
        return json.loads(read_text(path, limits.TABLE_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, f"line {error.lineno}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", path) from None


def _provenance_keys(provenance: Provenance) -> dict[str, Any]:
    body = provenance.mission.body
    return {
        "input": str(Path(provenance.input).resolve()) if provenance.input else None,
        "image_topic": provenance.image_topic,
        **({"interval": provenance.interval_s} if provenance.interval_s else {}),
        "length_unit": provenance.mission.length_unit,
        "body": {"name": body.name, "radius": body.radius},
        "mission": provenance.mission.model_dump(mode="json", exclude_none=True),
        "camera": asdict(provenance.camera) if provenance.camera else None,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
