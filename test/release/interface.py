"""Describes the interface of whichever astroslam_ros is imported, as plain data.

Run as a script, it prints all of it as JSON. It must work with the release as well as with this
checkout, so it uses only names that both have.
"""

import dataclasses
import inspect
import json
import os
import socket
import subprocess
import sys
import tempfile
import typing
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pydantic
import typer

import astroslam_ros
from astroslam_ros.bringup.domain import private_domain
from astroslam_ros.bringup.processes import declared_arguments
from astroslam_ros.cli.main import build_app

PACKAGE = Path(astroslam_ros.__file__).parent
FILES = Path(__file__).resolve().parent / "files"

HELD_PACKAGES = ("nodes", "io", "core", "cli", "evaluation", "sim", "testbed")
HELD_MODULES = ("navigator", "backend.backend", "frontend.frontend")

PUBLIC_NAMES = {
    "navigator": "Navigator",
    "core.mission": "Mission",
    "core.camera": "Camera",
    "core.settings": "Settings PRESETS",
    "core.measurements": "Attitude Gyro Thrust Fix Frame Event",
    "core.estimates": "State Estimate",
    "core.result": "Trajectory Result",
    "core.errors": "AstroSlamError InputError",
    "io.inputs": "open_input",
    "io.mission": "load_mission",
    "io.calibration": "load_camera",
    "io.settings": "load_settings",
    "io.results": "read_result load_map",
    "io.truth": "read_truth",
    "evaluation.scores": "score",
    "evaluation.loading": "load_run",
    "sim.scenario_files": "load_scenario",
    "sim.simulation": "Simulation",
}
"""The table in the release's docs/architecture.md."""

YAML_FILES = {
    "settings": "core.settings.Settings",
    "mission": "core.mission.Mission",
    "testbed": "testbed.config.Testbed",
    "scenario": "sim.scenario.Scenario",
    "world": "sim.world.World",
}

NODES = {
    "attitude_input": "AttitudeInput",
    "backend": "BackendNode",
    "flir_camera": "FlirCamera",
    "frontend": "FrontendNode",
    "ground_truth": "GroundTruth",
    "player": "PlayerNode",
    "recorder": "RecorderNode",
    "simulator": "Simulator",
    "trajectory_tracker": "TrajectoryTracker",
    "vicon_bridge": "ViconBridge",
}


def find(path):
    """The object at a dotted path below the package."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"astroslam_ros.{module}"), name)


def modules():
    """The import paths that are held, below the package."""
    files = [file for name in HELD_PACKAGES for file in (PACKAGE / name).rglob("*.py")]
    paths = (".".join(file.relative_to(PACKAGE).with_suffix("").parts) for file in files)
    return sorted([*HELD_MODULES, *(path.removesuffix(".__init__") for path in paths)])


def python_names():
    """Each public name and member, with its parameters if it can be called, and else None."""
    found = {}
    for module, names in PUBLIC_NAMES.items():
        for path in (f"{module}.{name}" for name in names.split()):
            value = find(path)
            if isinstance(value, dict):
                found |= {f"{path}[{key}]": None for key in value}
            elif inspect.isclass(value):
                found |= _class_names(path, value)
            else:
                found[path] = _parameters(value)
    return found


def _class_names(path, kind):
    # A model's parameters are the keys of its file, which ``yaml_keys`` lists.
    is_model = issubclass(kind, pydantic.BaseModel)
    found = {path: None if is_model else _parameters(kind.__init__)}
    if dataclasses.is_dataclass(kind):
        found |= {f"{path}.{field.name}": None for field in dataclasses.fields(kind)}
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("astroslam_ros")]
    for name in (name for base in ours for name in vars(base)):
        if not name.startswith(("_", "model_")):
            member = getattr(kind, name)
            found[f"{path}.{name}"] = _parameters(member) if inspect.isroutine(member) else None
    return found


def _parameters(function):
    """Each as it is written in the source, but with no annotation. "*" precedes keyword-only."""
    written = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in written:
            written.append("*")
        text = str(each.replace(annotation=each.empty, default=each.empty))
        written.append(text if each.default is each.empty else f"{text}={_default(each.default)}")
    return [text for text in written if text != "self"]


def _default(value):
    """An object such as ``Settings()`` goes by its class, since it may gain fields."""
    if isinstance(value, Path):
        value = str(value)
    if repr(value) == "<factory>":  # a dataclass field with a default_factory
        return repr(value)
    plain = isinstance(value, str | int | float | tuple | None)
    return repr(value) if plain else f"{type(value).__name__}()"


def yaml_keys():
    """For each kind of file, its dotted keys, and whether each is "required" or "optional"."""
    return {kind: dict(_keys(find(path))) for kind, path in YAML_FILES.items()}


def _keys(annotation, prefix=""):
    for inner in typing.get_args(annotation):
        yield from _keys(inner, prefix)
    for name, field in getattr(annotation, "model_fields", {}).items():
        yield prefix + name, "required" if field.is_required() else "optional"
        yield from _keys(field.annotation, f"{prefix}{name}.")


def commands():
    """For each command, its flags and its numbered arguments, each with its default."""
    return dict(_commands("astroslam", typer.main.get_command(build_app())))


def _commands(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {}
    for each in command.params:
        spellings = [*each.opts, *each.secondary_opts]
        if each in arguments:
            spellings = [f"argument {arguments.index(each) + 1}"]
        found |= dict.fromkeys(spellings, "required" if each.required else _default(each.default))
    yield name, found
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def launch_arguments():
    """For each launch file, its arguments with their defaults."""
    return {
        name: {
            each.name: "required" if each.default is None else repr(each.default)
            for each in declared_arguments(name)
        }
        for name in ("replay", "sim", "testbed")
    }


def messages():
    """For each message, its fields in order and its constants, as "type name" lines."""
    found = {}
    for file in sorted((PACKAGE.parent / "msg").glob("*.msg")):
        lines = [" ".join(line.partition("#")[0].split()) for line in file.read_text().splitlines()]
        found[file.stem] = {
            "fields": [line for line in lines if line and "=" not in line],
            "constants": [line for line in lines if "=" in line],
        }
    return found


def nodes():
    """For each node, its parameters, topics and services. One new process makes them in turn."""
    with private_domain() as domain, tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, **domain, "ROS_LOG_DIR": folder}
        paths = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment["PYTHONPATH"] = os.pathsep.join(paths)
        command = [sys.executable, Path(__file__).resolve(), "nodes.json"]
        subprocess.run(command, cwd=folder, env=environment, stdout=sys.__stderr__, check=True)
        return json.loads(Path(folder, "nodes.json").read_text())


def _describe_nodes():
    from astroslam_ros.testbed.devices.camera_feed import CameraFeed

    mission = {"mission": str(FILES / "sequence/mission.yaml")}
    # The camera is never looked for, and the simulator's datagrams go to a socket of our own.
    with (
        patch.object(CameraFeed, "images", return_value=()),
        socket.socket(type=socket.SOCK_DGRAM) as sink,
    ):
        sink.bind(("127.0.0.1", 0))
        _, sink_port = sink.getsockname()
        given = {
            "backend": mission,
            "frontend": mission,
            "player": {"input": str(FILES / "sequence")},
            "recorder": {"exclude": "/clock$"},  # its default grows with each new internal topic
            "simulator": {"port": sink_port, "images": False, "fly": False},
            "vicon_bridge": {"address": "127.0.0.1", "port": _free_port(), "objects": ["platform"]},
        }
        return dict(_describe_node(name, given.get(name, {})) for name in NODES)


def _free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        _, port = probe.getsockname()
        return port


def _describe_node(module, given):
    import rclpy

    words = [word for key, value in given.items() for word in ("-p", f"{key}:={json.dumps(value)}")]
    find("nodes.base.init_ros")([module, "--ros-args", *words])
    node = find(f"nodes.{module}.{NODES[module]}")()
    parameters = node.get_parameters_by_prefix("")
    found = {
        f"parameter {name}": "given" if name in given else repr(parameter.value)
        for name, parameter in parameters.items()
    }
    for role, ends in ("publishes", node.publishers), ("subscribes", node.subscriptions):
        found |= {f"{role} {end.topic_name}": _type_name(end.msg_type) for end in ends}
    found |= {f"serves {end.srv_name}": _type_name(end.srv_type) for end in node.services}
    name = node.get_name()
    node.finish()
    node.spin()  # which returns at once, having closed the node
    node.destroy_node()
    rclpy.shutdown()
    # rclpy gives every node these, and they differ from one version of ROS to another.
    of_ros = ("rcl_interfaces", "type_description")
    return name, {
        key: value
        for key, value in sorted(found.items())
        if not any(word in key + value for word in of_ros)
    }


def _type_name(kind):
    package, *_ = kind.__module__.split(".")
    return f"{package}/{kind.__name__}"


if __name__ == "__main__":
    match sys.argv:
        case [_, output]:
            Path(output).write_text(json.dumps(_describe_nodes()))
        case _:
            parts = (modules, python_names, yaml_keys, commands, launch_arguments, messages, nodes)
            print(json.dumps({part.__name__: part() for part in parts}, indent=1))
