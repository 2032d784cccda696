"""A node's command line."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping

from astroslam_ros.bringup.description import NodeSpec


def node_command(node: NodeSpec, namespace: str = "", parameter_file: str = "") -> list[str]:
    """The command that starts a node. What the file sets overrides the node's own parameters."""
    command = [sys.executable, "-m", f"astroslam_ros.nodes.{node.name}", "--ros-args"]
    command += remapping_words(node.remappings, namespace)
    for name, value in node.parameters.items():
        if value not in ([], ()):  # ROS has no way to write an empty list
            text = json.dumps(value, default=os.fspath, ensure_ascii=False)
            command += ["-p", f"{name}:={text}"]
    return [*command, "--params-file", parameter_file] if parameter_file else command


def remapping_words(remappings: Mapping[str, str], namespace: str) -> list[str]:
    """The ROS arguments for remappings. A namespace has a clock of its own."""
    rules = dict(remappings)
    if namespace:
        rules |= {"__ns": f"/{namespace}", "/clock": f"/{namespace}/clock"}
    return [word for source, target in rules.items() for word in ("-r", f"{source}:={target}")]
