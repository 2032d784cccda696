"""Build astroslam_msgs, and tf2_msgs where ROS lacks it, into the running virtual environment."""

from __future__ import annotations

import importlib.util
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
PREFIX = Path(sys.prefix)


def repoint_includes() -> None:
    """The ROS wheels name their builder's include folders; name this Python's and NumPy's."""
    for path in PREFIX.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', np.get_include(), text)
        mended = re.sub(r'/opt/python/[^;"]*/include/[^;"]*', sysconfig.get_path("include"), mended)
        if mended != text:
            path.write_text(mended)


def build(source: Path, name: str) -> None:
    """Configure, compile and install one message package. Its log is shown only on failure."""
    print(f"Building {name}", flush=True)
    environment = dict(os.environ)
    for variable, first in (
        ("AMENT_PREFIX_PATH", PREFIX),
        ("CMAKE_PREFIX_PATH", PREFIX),
        ("PATH", PREFIX / "bin"),
    ):
        environment[variable] = os.pathsep.join(filter(None, [str(first), os.getenv(variable)]))
    folder = str(PREFIX / "build" / name)
    options = [
        f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    for step in (
        ["-S", str(source), "-B", folder, *options],
        ["--build", folder, "--parallel", str(os.cpu_count() or 1)],
        ["--install", folder],
    ):
        done = subprocess.run(["cmake", *step], env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}\nBuilding {name} failed; it needs g++ and make.")


def main() -> None:
    """Build what is needed."""
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with the virtual environment's Python: make setup")
    repoint_includes()
    if importlib.util.find_spec("tf2_msgs") is None:
        build(ROOT / "tools" / "tf_message", "tf2_msgs")
    build(ROOT / "msg", "astroslam_msgs")


if __name__ == "__main__":
    main()
