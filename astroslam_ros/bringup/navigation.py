"""The frontend and the backend, which every launch list has."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.plausibility import check_mission
from astroslam_ros.io.results import load_map, prepare_output
from astroslam_ros.io.settings import load_settings

ARGUMENTS = (
    Argument("output", "out", "The result folder. An earlier result moves to a numbered sibling."),
    Argument("overwrite", "false", "Delete an earlier result instead."),
    Argument("mission", "", "The mission file, in place of the input's or the plan's."),
    Argument("preset", "default", "default, paper, vision-only or dynamics-only."),
    Argument("config", "", "A settings file, laid over the preset."),
    Argument("set", "", "Single settings, as KEY=VALUE with ; between them."),
    Argument("map", "", "An earlier result or its map.npz, to start localised in that map."),
)

PACED = {"guide_wait_s": 0.0}
"""Frontend parameters for a source that waits: however long the backend takes, so does it."""


def nodes(
    arguments: Arguments,
    both: dict[str, object] | None = None,
    frontend: dict[str, object] | None = None,
    backend: dict[str, object] | None = None,
    respawn: bool = False,
    with_truth: bool = False,
) -> list[NodeSpec]:
    """The two nodes, with further parameters. Call it last: it readies the output folder."""
    overrides = arguments.entries("set")
    load_settings(arguments["preset"], arguments["config"], overrides)
    if arguments["mission"]:
        load_checked_mission(arguments["mission"])
    saved_map = arguments["map"]
    if saved_map:
        load_map(saved_map)
        _refuse_map_in_output(saved_map, arguments["output"])
    prepare_output(arguments["output"], arguments.flag("overwrite"), with_truth)
    shared = {name: arguments[name] for name in ("mission", "preset", "config", "map")}
    common = {**shared, "set": overrides, **(both or {})}
    return [
        NodeSpec("frontend", common | (frontend or {}), respawn=respawn),
        NodeSpec(
            "backend", common | {"output": arguments["output"]} | (backend or {}), respawn=respawn
        ),
    ]


def load_checked_mission(path: str) -> Mission:
    """A mission file, refused if it shows a likely slip of units."""
    mission = load_mission(path)
    check_mission(mission, path)
    return mission


def _refuse_map_in_output(saved_map: str, output: str) -> None:
    if Path(saved_map).resolve().is_relative_to(Path(output).resolve()):
        raise InputError("the map lies in the output folder: choose another output", saved_map)
