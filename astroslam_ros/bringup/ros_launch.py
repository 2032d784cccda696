"""A launch file's nodes as launch_ros ``Node`` actions. Needs a ROS install's launch packages."""

from __future__ import annotations

import signal
from collections.abc import Callable, Sequence
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from astroslam_ros.bringup.arguments import namespace, parameter_file
from astroslam_ros.bringup.command_line import NAMESPACED, program, set_parameters
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.bringup.lifetime import end_with_parent_prefix
from astroslam_ros.bringup.policy import SAVING_TIME_S, discovery_variables, is_worth_restarting
from astroslam_ros.core.errors import AstroSlamError


def launch_description(
    declared: Sequence[Argument], nodes: Callable[[Arguments], list[NodeSpec]], local: bool
) -> LaunchDescription:
    """Declares the arguments, then starts the nodes for their values."""

    def start(context: LaunchContext) -> list[Node]:
        values = {each.name: context.launch_configurations[each.name] for each in declared}
        given = Arguments.of(declared, values)
        launch = _Launch(context, given, local)
        return [launch.node(spec) for spec in nodes(given) if spec.when]

    declarations = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in declared
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


class _Launch:
    """The nodes of one launch file, and what happens when one ends."""

    def __init__(self, context: LaunchContext, given: Arguments, local: bool) -> None:
        self._context = context
        self._namespace = namespace(given)
        self._files = list(filter(None, [parameter_file(given)]))
        # An including file's namespace, remappings and variables are gone by the time of a crash.
        self._scope = dict(context.launch_configurations)
        self._environment = {**context.environment, **discovery_variables(local)}

    def node(self, spec: NodeSpec, restarted: int = 0) -> Node:
        """The action for a node."""
        package, (executable, *arguments) = self._find(spec)
        # The user's --launch-prefix, such as a debugger, takes the place of ours.
        prefix = "" if self._scope.get("launch-prefix") else end_with_parent_prefix()
        return Node(
            package=package,
            executable=executable,
            exec_name=spec.name,
            arguments=[*arguments, *spec.arguments],
            namespace=self._namespace or None,
            parameters=[*filter(None, [set_parameters(spec)]), *self._files],
            remappings=list((NAMESPACED | dict(spec.remappings)).items()),
            env=self._environment,
            prefix=prefix or None,
            output="screen",
            sigkill_timeout=str(SAVING_TIME_S),
            on_exit=lambda event, _: self._on_exit(spec, event.returncode, restarted),
        )

    def _find(self, spec: NodeSpec) -> tuple[str | None, list[str]]:
        """The package's executable. Outside a colcon workspace, what ``astroslam up`` would run."""
        try:
            ExecutableInPackage(spec.name, spec.package).perform(self._context)
        except (KeyError, SubstitutionFailure):
            return None, program(spec)
        return spec.package, [spec.name]

    def _on_exit(self, spec: NodeSpec, status: int, restarted: int) -> Any:
        stopping = self._context.is_shutdown
        if spec.respawn and not stopping and is_worth_restarting(status, restarted):
            again = self.node(spec.restarted(), restarted + 1)
            return GroupAction([OpaqueFunction(function=self._restore_scope), again])
        # A node that was still importing has no handler yet, and nothing to lose.
        if not spec.essential or (stopping and -status in (signal.SIGINT, signal.SIGTERM)):
            return None
        if status:
            # Only an exception makes ros2 launch end with a status other than 0.
            raise AstroSlamError(f"{spec.name} ended with status {status}")
        return None if stopping else Shutdown(reason=f"{spec.name} has ended")

    def _restore_scope(self, context: LaunchContext) -> None:
        context.launch_configurations.clear()
        context.launch_configurations.update(self._scope)
