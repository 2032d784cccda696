"""Nodes that a benchmark starts and ends, in a DDS domain of their own."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import rclpy

from astroslam_ros.bringup.command_line import node_command
from astroslam_ros.bringup.description import NodeSpec
from astroslam_ros.bringup.domain import private_domain
from astroslam_ros.bringup.lifetime import end_with_parent_prefix
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.mission import Mission
from astroslam_ros.nodes.runtime.base import Node, init_ros
from astroslam_ros.nodes.runtime.startup import freeze_heap

QUIET = ["--log-level", "error"]


class PrivateNodes:
    """Their processes, and a temporary ``folder`` for their files."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: NodeSpec, namespace: str = "") -> subprocess.Popen[bytes]:
        """Start a node that logs only errors."""
        command = [*end_with_parent_prefix().split(), *node_command(node, namespace), *QUIET]
        self._processes[node.name] = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        return self._processes[node.name]

    def start_navigation(self, mission: Mission, frontend: Mapping[str, object]) -> None:
        """Start the frontend, with those further parameters, and the backend."""
        common = {"mission_text": mission.model_dump_json(exclude_none=True)}
        self.start(NodeSpec("frontend", {**common, **frontend}))
        self.start(NodeSpec("backend", {**common, "output": self.folder / "result"}))

    def watch(self, bench: Node) -> None:
        """Spin the node that measures until it finishes, or until one of the others fails."""
        bench.every(0.5, self._check)
        freeze_heap()
        try:
            bench.spin()
        finally:
            bench.destroy_node()

    def close(self) -> None:
        """End them all."""
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            process.wait()

    def _check(self) -> None:
        for name, process in self._processes.items():
            # Only the player has an end of its own.
            if process.poll() is not None and (process.returncode or name != "player"):
                raise AstroSlamError(f"the node {name} ended with status {process.returncode}")


@contextmanager
def private_nodes() -> Iterator[PrivateNodes]:
    """For the length of the block, this process is in their domain too."""
    with (
        private_domain() as variables,
        _in_environment(variables),
        tempfile.TemporaryDirectory() as folder,
    ):
        init_ros(["--ros-args", *QUIET])
        nodes = PrivateNodes(Path(folder))
        try:
            yield nodes
        finally:
            nodes.close()
            rclpy.try_shutdown()


@contextmanager
def _in_environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)
