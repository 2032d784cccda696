"""``astroslam up``."""

from __future__ import annotations

import importlib.util
from contextlib import nullcontext
from typing import Annotated

import typer

from astroslam_ros.cli.extras import require_extra
from astroslam_ros.cli.verdict_options import Strict
from astroslam_ros.core.errors import AstroSlamError, InputError


def command(
    name: Annotated[str, typer.Argument(metavar="LIST", help="replay, sim or testbed.")],
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[NAME:=VALUE]...")] = None,
    show_args: Annotated[
        bool, typer.Option("--show-args", "-s", help="List the arguments, and start nothing.")
    ] = False,
    strict: Strict = False,
    progress: Annotated[
        bool, typer.Option("--progress", help="Show a progress bar and warnings, and no other log.")
    ] = False,
) -> None:
    """Start the ROS nodes, as `ros2 launch astroslam_ros LIST.launch.py` does."""
    from astroslam_ros.bringup import console
    from astroslam_ros.bringup.processes import declared_arguments, environment, processes
    from astroslam_ros.bringup.supervisor import supervise
    from astroslam_ros.cli.launch_progress import launch_progress
    from astroslam_ros.nodes.runtime.startup import advice_on_missing

    if show_args:
        for argument in declared_arguments(name):
            default = "(required)" if argument.default is None else argument.default
            print(f"{f'{argument.name}:={default}':22} {argument.description}")
        return
    given = dict(map(_parse, arguments or [])) | ({"strict": "true"} if strict else {})
    for package in ("rclpy", "astroslam_msgs"):
        if importlib.util.find_spec(package) is None:
            raise AstroSlamError(advice_on_missing(package))
    started = processes(name, given)
    if any(process.name == "view" for process in started):
        require_extra("view", "viser")
    variables = environment(name) | (console.VARIABLES if progress else {})
    stage = "Running until Ctrl-C" if name == "testbed" else "Starting the nodes"
    with launch_progress(stage) if progress else nullcontext() as output:
        status = supervise(started, variables, output)
    raise typer.Exit(status)


def _parse(word: str) -> tuple[str, str]:
    name, separator, value = word.partition(":=")
    if not separator:
        raise InputError(f"expected NAME:=VALUE, not {word!r}")
    return name, value
