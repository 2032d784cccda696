"""From a launch list and its arguments to the processes to start."""

from __future__ import annotations

import difflib
import importlib
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

from astroslam_ros.bringup.command_line import node_command, remapping_words
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.bringup.files import config_file
from astroslam_ros.core.errors import InputError

LISTS = ("replay", "sim", "testbed")
RESPAWNS = 5

COMMON_ARGUMENTS = (
    Argument("rviz", "false", "Open RViz."),
    Argument("record", "", "A folder for an MCAP bag of the run; true means OUTPUT/bag."),
    Argument("namespace", "", "Put the nodes, their topics, TF and the clock in a namespace."),
    Argument("parameters", "", "A ROS parameter file, laid over the nodes' parameters."),
)


@dataclass(frozen=True)
class Process:
    """A command, and what its end means."""

    name: str
    command: list[str]
    respawn: bool = False
    essential: bool = True

    def restarts(self, status: int, restarted: int) -> bool:
        """Whether to start it again: neither a clean end nor bad input gets better that way."""
        return self.respawn and status not in (0, 2) and restarted < RESPAWNS


def declared_arguments(name: str) -> tuple[Argument, ...]:
    """Every argument of a launch list."""
    return (*_launch_list(name).ARGUMENTS, *COMMON_ARGUMENTS)


def environment(name: str) -> dict[str, str]:
    """Variables to add: only the real testbed needs the network, unless the user says so."""
    variable = "ROS_AUTOMATIC_DISCOVERY_RANGE"
    return {} if name == "testbed" or variable in os.environ else {variable: "LOCALHOST"}


def processes(name: str, given: Mapping[str, str]) -> list[Process]:
    """Check the arguments, ready the output folder, and give the commands."""
    arguments = _with_defaults(declared_arguments(name), given)
    namespace = arguments["namespace"].strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise InputError("use letters, digits, _ and /, and no digit first", place="namespace:=")
    if arguments["parameters"] and not Path(arguments["parameters"]).is_file():
        raise InputError("no such file", arguments["parameters"])
    viewers = [_rviz(namespace, name != "testbed")] if arguments.flag("rviz") else []
    nodes = _with_recorder(_launch_list(name).nodes(arguments), arguments)
    return viewers + [
        Process(node.name, node_command(node, namespace, arguments["parameters"]), node.respawn)
        for node in nodes
    ]


def _launch_list(name: str) -> ModuleType:
    if name not in LISTS:
        raise InputError(f"no launch list {name!r}: choose from {', '.join(LISTS)}")
    return importlib.import_module(f"{__package__}.{name}")


def _with_defaults(declared: tuple[Argument, ...], given: Mapping[str, str]) -> Arguments:
    names = [argument.name for argument in declared]
    for name in given.keys() - names:
        nearest = difflib.get_close_matches(name, names, 1)
        advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"
        raise InputError(f"no such argument; {advice}", place=f"{name}:=")
    arguments = Arguments()
    for argument in declared:
        value = given.get(argument.name, argument.default)
        if value is None:
            raise InputError(f"required. {argument.description}", place=f"{argument.name}:=")
        # A shell leaves ~ alone after := .
        arguments[argument.name] = os.path.expanduser(value)
    return arguments


def _with_recorder(nodes: list[NodeSpec], arguments: Arguments) -> list[NodeSpec]:
    bag = arguments["record"]
    if bag.lower() in ("", "false"):
        return nodes
    if bag.lower() == "true":
        bag = os.path.join(arguments["output"], "bag")
    recorder = NodeSpec("recorder", {"output": bag, "overwrite": arguments.flag("overwrite")})
    return [recorder] + [
        replace(node, parameters={**node.parameters, "wait_for_recorder": True})
        if node.name == "player"
        else node
        for node in nodes
    ]


def _rviz(namespace: str, simulated_time: bool) -> Process:
    rviz = shutil.which("rviz2")
    if rviz is None:
        raise InputError("rviz2 is not on PATH: source a ROS 2 install that has it", place="rviz:=")
    command = [rviz, "-d", str(config_file("astroslam.rviz")), "--ros-args"]
    command += remapping_words({"/tf": "tf", "/tf_static": "tf_static"}, namespace)
    command += ["-p", f"use_sim_time:={str(simulated_time).lower()}"]
    return Process("rviz2", command, essential=False)
