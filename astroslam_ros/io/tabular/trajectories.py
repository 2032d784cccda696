"""A Trajectory as two files: the poses in TUM format, and the rest in a table beside them."""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.files import atomic
from astroslam_ros.io.tabular import tables
from astroslam_ros.io.tabular.table_header import Header

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_VELOCITY = ("vx", "vy", "vz")
_SPIN = ("wx", "wy", "wz")

# The upper triangle of a 6 x 6 covariance, with that of its first block in front.
_TRIANGLE = sorted(itertools.combinations_with_replacement(range(6), 2), key=lambda ij: ij[1] > 2)
_ROWS, _COLUMNS = np.array(_TRIANGLE).T
_POSE_AXES = ("x", "y", "z", "rx", "ry", "rz")
_POSE_COVARIANCE = tuple(f"c{_POSE_AXES[i]}{_POSE_AXES[j]}" for i, j in _TRIANGLE)
_RATE_COVARIANCE = tuple(f"c{(_VELOCITY + _SPIN)[i]}{(_VELOCITY + _SPIN)[j]}" for i, j in _TRIANGLE)

_SAME_TIME_S = 1e-3


def write_trajectory(poses_path: Path, states_path: Path, trajectory: Trajectory) -> None:
    """Write the poses, and the table of states if the trajectory has any."""
    atomic.write_text(poses_path, "".join(f"{line}\n" for line in _pose_lines(trajectory)))
    names, values = _states(trajectory)
    if names:
        tables.write_table(states_path, names, trajectory.times_s, values)


def append_trajectory(poses_path: Path, states_path: Path, trajectory: Trajectory) -> None:
    """Add whole rows to the two files."""
    names, values = _states(trajectory)
    rows = zip(_pose_lines(trajectory), trajectory.times_s, values, strict=True)
    for pose_line, time_s, state in rows:
        # The state goes first, so that every pose has one whenever the writer is killed.
        header = ",".join(["time", *names])
        atomic.append_line(states_path, tables.format_row(time_s, state), header)
        atomic.append_line(poses_path, pose_line)


def read_trajectory(poses_path: Path, states_path: Path) -> Trajectory:
    """Read the poses, and the states if their table exists."""
    trajectory = _read_poses(poses_path)
    if not states_path.exists():
        return trajectory
    optional = (*_VELOCITY, *_SPIN, *_POSE_COVARIANCE, *_RATE_COVARIANCE)
    table = tables.read_table(states_path, optional=optional, finite=False)
    table = replace(table, values=_at_times(table, trajectory.times_s))
    pose_covariance = table.columns(_POSE_COVARIANCE)
    if pose_covariance is None:
        pose_covariance = table.columns(_POSE_COVARIANCE[:6])
    return replace(
        trajectory,
        v_G=table.columns(_VELOCITY),
        w_G=table.columns(_SPIN),
        pose_covariance_G=_symmetric(pose_covariance),
        rate_covariance_G=_symmetric(table.columns(_RATE_COVARIANCE)),
    )


def _pose_lines(trajectory: Trajectory) -> list[str]:
    rows = zip(trajectory.times_s, trajectory.r_SG_G, trajectory.q_GS, strict=True)
    return [tables.format_row(time_s, [*r, *q], " ") for time_s, r, q in rows]


def _states(trajectory: Trajectory) -> tuple[list[str], Array]:
    pose, rate = trajectory.pose_covariance_G, trajectory.rate_covariance_G
    groups = (
        (_VELOCITY, trajectory.v_G),
        (_SPIN, trajectory.w_G),
        (_POSE_COVARIANCE, None if pose is None else pose.reshape(-1, 6, 6)[:, _ROWS, _COLUMNS]),
        (_RATE_COVARIANCE, None if rate is None else rate.reshape(-1, 6, 6)[:, _ROWS, _COLUMNS]),
    )
    known = [(names, values) for names, values in groups if values is not None]
    blocks = [np.reshape(values, (-1, len(names))) for names, values in known]
    values = np.hstack(blocks) if blocks else np.empty((len(trajectory.times_s), 0))
    return [name for names, _ in known for name in names], values


def _read_poses(path: Path) -> Trajectory:
    names = ["time", *_POSE]
    columns = {name: index for index, name in enumerate(names)}
    header = Header(" ", names, columns, dict.fromkeys(names, ""))
    table = tables.parse_rows(tables.numbered_lines(path), header, path)
    if not len(table.times_s):
        raise InputError("the file holds no pose", path)
    q_GS = table.values[:, 3:]
    for row in np.flatnonzero(np.abs(np.linalg.norm(q_GS, axis=1) - 1) > 1e-2).tolist():
        raise InputError("the quaternion's length is not 1", path, f"line {table.lines[row]}")
    order = np.argsort(table.times_s, kind="stable")
    return Trajectory(table.times_s[order], table.values[order, :3], q_GS[order])


def _at_times(table: tables.Table, times_s: Array) -> Array:
    """The table's rows at the poses' times: interpolated, and NaN outside its span."""
    known_s, count = table.times_s, len(times_s)
    if len(known_s) >= count and np.all(np.abs(known_s[:count] - times_s) < _SAME_TIME_S):
        return table.values[:count]
    values = np.full((count, len(table.names)), np.nan)
    order = np.argsort(known_s, kind="stable")
    for index, column in enumerate(table.values[order].T if len(order) else ()):
        values[:, index] = np.interp(times_s, known_s[order], column, left=np.nan, right=np.nan)
    return values


def _symmetric(triangles: Array | None) -> Array | None:
    """N x 6 x 6 matrices. What the table does not give is NaN."""
    if triangles is None:
        return None
    rows, columns = _ROWS[: triangles.shape[1]], _COLUMNS[: triangles.shape[1]]
    matrices = np.full((len(triangles), 6, 6), np.nan)
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices
