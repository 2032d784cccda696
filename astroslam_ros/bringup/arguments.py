"""The launch arguments that every launch file has, and what follows from them."""

from __future__ import annotations

import os
import re
from pathlib import Path

from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.bringup.files import config_file
from astroslam_ros.core.errors import InputError
from astroslam_ros.view import HOST, PORT

COMMON = (
    Argument("output", "out", "The result folder. An earlier result moves to a numbered sibling."),
    Argument("overwrite", "false", "Delete an earlier result instead."),
    Argument("mission", "", "The mission file, in place of the input's or the plan's."),
    Argument("preset", "default", "default, paper, vision-only or dynamics-only."),
    Argument("config", "", "A settings file, laid over the preset."),
    Argument("set", "", "Single settings, as KEY=VALUE with ; between them."),
    Argument("map", "", "An earlier result or its map.npz, to start localised in that map."),
    Argument("checks", "true", "Refuse likely slips of units, clocks or the camera's mode."),
    Argument("strict", "false", "End with status 1 unless the verdict is ok."),
    Argument("rviz", "false", "Open RViz."),
    Argument("view", "false", "Show the run in a browser."),
    Argument("view_host", HOST, "Where the view listens; 0.0.0.0 is every network."),
    Argument("view_port", str(PORT), "Its port, or the next that is free."),
    Argument("record", "", "A folder for an MCAP bag of the run; true means OUTPUT/bag."),
    Argument("namespace", "", "Put the nodes, their topics, TF and the clock in a namespace."),
    Argument("parameters", "", "A ROS parameter file, laid over the nodes' parameters."),
)
_FOUND_FILES = ("found_mission.yaml", "found_camera.yaml")


def estimator_parameters(given: Arguments) -> dict[str, object]:
    """What the frontend and the backend must agree on."""
    if given["map"] and Path(given["map"]).resolve().is_relative_to(
        Path(given["output"]).resolve()
    ):
        raise InputError("the map lies in the output folder: choose another output", given["map"])
    for file in (Path(given.get(name, "")) for name in ("mission", "camera")):
        if file.name in _FOUND_FILES and file.resolve().parent == Path(given["output"]).resolve():
            raise InputError("it would go with the earlier result: choose another output", file)
    typed = {"set": given.entries("set"), "checks": given.flag("checks")}
    return given.pick("preset", "config", "map") | typed


def result_parameters(given: Arguments) -> dict[str, object]:
    """Where the backend writes, and how it ends."""
    return given.pick("output") | {name: given.flag(name) for name in ("overwrite", "strict")}


def bag_parameters(given: Arguments) -> dict[str, object]:
    """Where the recorder writes. Empty if nothing is to be recorded."""
    bag = given["record"]
    if bag.lower() in ("", "false"):
        return {}
    folder = os.path.join(given["output"], "bag") if bag.lower() == "true" else bag
    return {"output": folder, "overwrite": given.flag("overwrite")}


def rviz(given: Arguments, parameters: dict[str, object]) -> NodeSpec:
    """RViz with our configuration, if it was asked for. Closing it ends nothing."""
    return NodeSpec(
        "rviz2",
        parameters,
        package="rviz2",
        arguments=["-d", str(config_file("astroslam.rviz"))],
        essential=False,
        when=given.flag("rviz"),
    )


def view(given: Arguments, respawn: bool = False) -> NodeSpec:
    """The browser's view, if it was asked for. Its failure ends nothing."""
    parameters = {"host": given["view_host"], "port": given.whole_number("view_port", 65535)}
    return NodeSpec(
        "view",
        parameters | given.pick("output"),
        respawn=respawn,
        essential=False,
        when=given.flag("view"),
    )


def namespace(given: Arguments) -> str:
    """The namespace. One with no / in front lies within that of an including launch file."""
    name = given["namespace"].rstrip("/")
    if name and not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError("use letters, digits, _ and /, and no digit first", place="namespace:=")
    return name


def parameter_file(given: Arguments) -> str:
    """The user's parameter file. launch_ros would only warn of a missing one, and go on."""
    if given["parameters"] and not Path(given["parameters"]).is_file():
        raise InputError("no such file", given["parameters"])
    return given["parameters"]
