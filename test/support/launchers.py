"""The two ways to start a launch file, and a look at the processes that they start."""

import contextlib
import os
import shutil
import sys
from pathlib import Path

import pytest

_PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
needs_workspace = pytest.mark.skipif(
    not (
        shutil.which("ros2") and any(Path(each, "lib/astroslam_ros").is_dir() for each in _PREFIXES)
    ),
    reason="needs a full ROS install, with this package built in a sourced workspace",
)


def words(arguments):
    return [f"{name}:={value}" for name, value in arguments.items()]


def up(name, **arguments):
    return [sys.executable, "-m", "astroslam_ros", "up", name, *words(arguments)]


def ros2_launch(name, **arguments):
    return ["ros2", "launch", "-n", "astroslam_ros", f"{name}.launch.py", *words(arguments)]


either_launcher = pytest.mark.parametrize(
    "launcher", [up, pytest.param(ros2_launch, marks=needs_workspace)]
)


def children(pid):
    """The command line of each child of a process, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if int(_stat(folder.name)[1]) == pid:
                found[int(folder.name)] = (folder / "cmdline").read_text().split("\0")
    return found


def is_running(pid):
    with contextlib.suppress(OSError):
        return _stat(pid)[0] != "Z"
    return False


def _stat(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
