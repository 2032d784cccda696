"""Scenarios by name or from a file, with overrides."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.yaml_files import load_yaml, validate
from astroslam_ros.io.formats.yaml_syntax import Document
from astroslam_ros.io.settings import merged, parse_override
from astroslam_ros.sim.scenario import Scenario

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("scenarios/*.yaml"))}


def load_scenario(name: str | Path, overrides: Iterable[str] = ()) -> Scenario:
    """A built-in scenario or a scenario file, with ``section.key=value`` overrides on top."""
    path = BUILT_IN.get(str(name), Path(name))
    if not path.is_file():
        raise InputError(f"not a scenario file, nor one of {', '.join(BUILT_IN)}", name)
    document = load_yaml(path)
    data = _on_its_base(document.data, path)
    _anchor_mesh(data, validate(Document(data, document.root), Scenario, path), path.parent)
    for override in overrides:
        data = merged(data, parse_override(override))
    _anchor_mesh(data, validate(Document(data), Scenario, "--set"), Path())
    return Scenario.model_validate(data)


def _on_its_base(data: Any, path: Path) -> Any:
    """A file that names a ``base`` only holds what differs from that built-in scenario."""
    if not isinstance(data, dict) or "base" not in data:
        return data
    base = str(data.pop("base"))
    if base not in BUILT_IN:
        raise InputError(f"choose from {', '.join(BUILT_IN)}, not {quoted(base)}", path, "base")
    return merged(load_yaml(BUILT_IN[base]).data, data)


def _anchor_mesh(data: Any, scenario: Scenario, folder: Path) -> None:
    """Makes the mesh's path absolute, so that the scenario can be saved anywhere."""
    if scenario.shape.mesh is not None:
        data["shape"]["mesh"] = str((folder / scenario.shape.mesh.expanduser()).absolute())
