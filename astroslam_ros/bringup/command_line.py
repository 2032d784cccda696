"""A node's command line."""

from __future__ import annotations

import json
import os
import sys

from astroslam_ros.bringup.description import NodeSpec


def node_command(node: NodeSpec, namespace: str = "", parameter_file: str = "") -> list[str]:
    """The command that starts a node. What the file sets overrides the node's own parameters."""
    command = [sys.executable, "-m", f"astroslam_ros.nodes.{node.name}", "--ros-args"]
    remappings = dict(node.remappings)
    if namespace:
        remappings |= {"__ns": f"/{namespace}", "/clock": f"/{namespace}/clock"}
    for source, target in remappings.items():
        command += ["-r", f"{source}:={target}"]
    for name, value in node.parameters.items():
        if value not in ([], ()):  # ROS has no way to write an empty list
            command += ["-p", f"{name}:={json.dumps(value, default=os.fspath, ensure_ascii=False)}"]
    return [*command, "--params-file", parameter_file] if parameter_file else command
