"""A node's command line."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Mapping

from astroslam_ros.bringup.description import PACKAGE, NodeSpec
from astroslam_ros.core.errors import InputError

NAMESPACED = {"/tf": "tf", "/tf_static": "tf_static", "/clock": "clock"}
"""ROS names these absolutely. Made relative, each namespace has its own TF tree and clock."""


def node_command(node: NodeSpec, namespace: str = "", parameter_file: str = "") -> list[str]:
    """The command that starts a node. What the file sets overrides the node's own parameters."""
    command = [*program(node), *node.arguments, "--ros-args"]
    command += remapping_words(node.remappings, namespace)
    for name, value in set_parameters(node).items():
        command += ["-p", f"{name}:={json.dumps(value, default=os.fspath, ensure_ascii=False)}"]
    return [*command, "--params-file", parameter_file] if parameter_file else command


def program(node: NodeSpec) -> list[str]:
    """How to run a node with no ROS package index: ours by this Python, others from PATH."""
    if node.package == PACKAGE:
        return [sys.executable, "-m", f"{PACKAGE}.nodes.{node.name}"]
    if path := shutil.which(node.name):
        return [path]
    raise InputError(f"{node.name} is not on PATH: source a ROS 2 install that has it")


def set_parameters(node: NodeSpec) -> dict[str, object]:
    """The parameters that can be passed on: ROS has no way to write an empty list."""
    return {name: value for name, value in node.parameters.items() if value not in ([], ())}


def remapping_words(remappings: Mapping[str, str], namespace: str) -> list[str]:
    """The ROS arguments for remappings."""
    rules = NAMESPACED | dict(remappings)
    if namespace:
        rules["__ns"] = f"/{namespace.strip('/')}"
    return [word for source, target in rules.items() for word in ("-r", f"{source}:={target}")]
