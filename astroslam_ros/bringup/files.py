"""Finds the files of config/ in a checkout, beside an installed wheel, or in a colcon install."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.core.errors import AstroSlamError


def config_file(name: str) -> Path:
    """The path of a file of config/."""
    root = Path(__file__).resolve().parents[2]
    installed = (prefix / "share" / "astroslam_ros" for prefix in (root, *root.parents))
    for folder in (root, *installed):
        if (folder / "config" / name).is_file():
            return folder / "config" / name
    raise AstroSlamError(f"config/{name} is missing from this install")
