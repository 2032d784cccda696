"""A launch list as a description for ``ros2 launch``. Needs a ROS install's launch package."""

from __future__ import annotations

import signal
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from astroslam_ros.bringup.processes import Process, declared_arguments, environment, processes
from astroslam_ros.bringup.supervisor import SAVING_TIME_S
from astroslam_ros.core.errors import AstroSlamError


def launch_description(name: str) -> LaunchDescription:
    """The same arguments and processes as ``astroslam up NAME``."""
    arguments = declared_arguments(name)

    def start(context: LaunchContext) -> list[ExecuteProcess]:
        given = {each.name: context.launch_configurations[each.name] for each in arguments}
        return [_action(process, environment(name)) for process in processes(name, given)]

    declarations = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _action(process: Process, variables: dict[str, str], restarted: int = 0) -> ExecuteProcess:
    def on_exit(event: Any, context: LaunchContext) -> Any:
        status = event.returncode
        if not process.essential or (context.is_shutdown and status == -signal.SIGINT):
            return None
        if not context.is_shutdown and process.restarts(status, restarted):
            return _action(process, variables, restarted + 1)
        if status:
            # Only an exception makes ros2 launch end with a status other than 0.
            raise AstroSlamError(f"{process.name} ended with status {status}")
        return None if context.is_shutdown else Shutdown(reason=f"{process.name} has ended")

    return ExecuteProcess(
        cmd=process.command,
        name=process.name,
        additional_env=variables,
        output="screen",
        on_exit=on_exit,
        sigterm_timeout=str(SAVING_TIME_S),
    )
