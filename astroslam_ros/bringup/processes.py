"""From a launch file and its arguments to the processes that ``astroslam up`` starts."""

from __future__ import annotations

import runpy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from astroslam_ros.bringup.arguments import namespace, parameter_file
from astroslam_ros.bringup.command_line import node_command
from astroslam_ros.bringup.description import Argument, Arguments
from astroslam_ros.bringup.files import launch_file
from astroslam_ros.bringup.policy import discovery_variables, is_worth_restarting
from astroslam_ros.core.errors import InputError

LISTS = ("replay", "sim", "testbed")


@dataclass(frozen=True)
class Process:
    """A command, and what its end means."""

    name: str
    command: list[str]
    respawn: bool = False
    essential: bool = True
    restart_command: list[str] | None = None
    """In place of the command, after a crash."""

    def restarts(self, status: int, restarted: int) -> bool:
        """Whether to start it again."""
        return self.respawn and is_worth_restarting(status, restarted)


def declared_arguments(name: str) -> tuple[Argument, ...]:
    """Every argument of a launch file."""
    return tuple(_load(name)["ARGUMENTS"])


def environment(name: str) -> dict[str, str]:
    """The variables to add for a launch file's nodes."""
    return discovery_variables(_load(name)["LOCAL"])


def processes(name: str, given: Mapping[str, str]) -> list[Process]:
    """The commands. The nodes themselves check the files that the arguments name."""
    launch = _load(name)
    arguments = Arguments.of(launch["ARGUMENTS"], given)
    common = namespace(arguments), parameter_file(arguments)
    return [
        Process(
            node.name,
            node_command(node, *common),
            node.respawn,
            node.essential,
            node_command(node.restarted(), *common),
        )
        for node in launch["nodes"](arguments)
        if node.when
    ]


def _load(name: str) -> dict[str, Any]:
    if name not in LISTS:
        raise InputError(f"no launch list {name!r}: choose from {', '.join(LISTS)}")
    return runpy.run_path(str(launch_file(name)))
