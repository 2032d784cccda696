"""Finds config/ and launch/ in a checkout, beside an installed wheel, or in a colcon install."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.core.errors import AstroSlamError


def config_file(name: str) -> Path:
    """The path of a file of config/."""
    return _find(f"config/{name}")


def launch_file(name: str) -> Path:
    """The path of launch/NAME.launch.py."""
    return _find(f"launch/{name}.launch.py")


def _find(relative: str) -> Path:
    root = Path(__file__).resolve().parents[2]
    installed = (prefix / "share" / "astroslam_ros" for prefix in (root, *root.parents))
    for folder in (root, *installed):
        if (folder / relative).is_file():
            return folder / relative
    raise AstroSlamError(f"{relative} is missing from this install")
