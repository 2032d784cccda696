"""The truth/ folder of a sequence or a result. The estimator never reads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.formats import ply
from astroslam_ros.io.tabular.trajectories import read_trajectory, write_trajectory

_LONGEST_GAP_STEPS = 5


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


def poses_at(times_s: Array, stamps_s: Array, rows: Array) -> Trajectory | None:
    """Stamped poses (N x 7: position, quaternion) at those times that they cover, if any.

    A gap in them is not bridged.
    """
    lengths = np.hypot.reduce(rows[:, 3:], axis=1)
    sound = np.isfinite(rows).all(axis=1) & (np.abs(lengths - 1) < 1e-2)
    known_s, first = np.unique(stamps_s[sound], return_index=True)
    rows = rows[sound][first]
    longest_gap_s = _LONGEST_GAP_STEPS * np.median(np.diff(known_s)) if len(known_s) > 1 else 0
    found = {}
    for time_s, after in zip(times_s, np.searchsorted(known_s, times_s), strict=True):
        if after < len(known_s) and known_s[after] == time_s:
            found[time_s] = rows[after]
        elif 0 < after < len(known_s) and known_s[after] - known_s[after - 1] <= longest_gap_s:
            share = (time_s - known_s[after - 1]) / (known_s[after] - known_s[after - 1])
            found[time_s] = _between(rows[after - 1], rows[after], share)
    if not found:
        return None
    covered_s, covered = np.array(list(found)), np.array(list(found.values()))
    return Trajectory(covered_s, covered[:, :3], covered[:, 3:])


def _between(before: Array, after: Array, share: float) -> Array:
    R_before, R_after = rotations.from_quaternion(before[3:]), rotations.from_quaternion(after[3:])
    R = R_before @ rotations.exp(share * rotations.log(R_before.T @ R_after))
    position = before[:3] + share * (after[:3] - before[:3])
    return np.concatenate([position, rotations.to_quaternion(R)])


def _truth_folder(folder: Path | str) -> Path:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError("no such folder", folder)
    return folder / "truth" if (folder / "truth").is_dir() else folder
