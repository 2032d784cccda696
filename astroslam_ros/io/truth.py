"""The truth/ folder of a sequence or a result. The estimator never reads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.formats import ply
from astroslam_ros.io.tabular.trajectories import read_trajectory, write_trajectory


def read_truth(folder: Path | str) -> Trajectory:
    """The true trajectory in a truth folder, or in the truth/ of the folder given."""
    folder = _truth_folder(folder)
    return read_trajectory(folder / "trajectory.tum", folder / "states.csv")


def read_shape(folder: Path | str) -> ply.Mesh | None:
    """The true shape in G, if the truth has one."""
    path = _truth_folder(folder) / "shape.ply"
    return ply.read_ply(path) if path.exists() else None


def write_truth(folder: Path | str, trajectory: Trajectory, shape: Any = None) -> None:
    """Fill a truth folder. The shape is anything that has ``vertices`` and ``faces``."""
    folder = Path(folder)
    write_trajectory(folder / "trajectory.tum", folder / "states.csv", trajectory)
    if shape is not None:
        ply.write_mesh(folder / "shape.ply", shape)


def _truth_folder(folder: Path | str) -> Path:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError("no such folder", folder)
    return folder / "truth" if (folder / "truth").is_dir() else folder
