"""Errors as tables of text, the same in a terminal and in the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import rich.box
import rich.console
import rich.table

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import LINEAR
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.landmarks import LandmarkErrors
from astroslam_ros.evaluation.orbit_frame import AXES
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.statistics import Statistics
from astroslam_ros.evaluation.trajectory import TrajectoryErrors
from astroslam_ros.evaluation.units import ANGLE, LENGTH, RATE, SHARE, SPEED, Quantity, number

ABSENT = "-"


@dataclass(frozen=True)
class Table:
    """Cells of plain text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text_columns: int = 1
    """How many columns on the left hold words. The others hold numbers."""


def print_tables(tables: Sequence[Table]) -> None:
    """To standard output, with no cell cut short and no text read as markup."""
    console = rich.console.Console(markup=False, emoji=False, highlight=False, width=10_000)
    for table in tables:
        grid = rich.table.Table(
            box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0
        )
        for k, heading in enumerate(table.header):
            grid.add_column(heading, justify="left" if k < table.text_columns else "right")
        for row in table.rows:
            grid.add_row(*row)
        grid.padding = (0, 0, 0, 1)
        console.print(table.title, style="bold")
        console.print(grid, *table.notes, "", sep="\n")


def error_tables(run: Run) -> list[Table]:
    """Every error of one run that its truth can show."""
    scores, tables = run.scores, []
    if scores.final and scores.online:
        tables.append(_navigation(run.name, scores.final, scores.online))
    if scores.landmarks:
        tables.append(_landmarks(run.name, scores.landmarks))
    if scores.tracking:
        rows = _position_rows(scores.tracking.position_L)
        tables.append(Table(f"Tracking error of {run.name}", ["", "RMS", "Mean", "Worst"], rows))
    return tables


def comparison(runs: Sequence[Run]) -> Table:
    """The headline figures, in a row for each run. Columns that no run fills are left out."""
    figures = [_headline(run) for run in runs]
    header = [name for name in figures[0] if any(row[name] != ABSENT for row in figures)]
    notes = []
    if "Final RMS" in header:
        notes.append("Position errors, with no alignment. Radial is of the final estimate.")
    if "Last sigma" in header:
        notes.append("Last sigma: the RMS position error that the last online estimate expects.")
    if "Map error" in header:
        notes.append(
            "Map error: median distance from the true surface over the body's radius, "
            "common shift removed."
        )
    return Table("Summary", header, [[row[name] for name in header] for row in figures], notes)


def _headline(run: Run) -> dict[str, str]:
    final, online, landmarks = run.scores.final, run.scores.online, run.scores.landmarks
    radial = Statistics.of(final.position_L[:, 0]) if final else None
    return {
        "Run": run.name,
        "Final RMS": LENGTH.text(Statistics.of(final.position_L).rms) if final else ABSENT,
        "Online RMS": LENGTH.text(Statistics.of(online.position_L).rms) if online else ABSENT,
        "Radial mean": LENGTH.text(radial.mean) if radial else ABSENT,
        "Radial worst": LENGTH.text(radial.worst) if radial else ABSENT,
        "Final NEES": _nees(final),
        "Online NEES": _nees(online),
        "Last sigma": ABSENT if final else _last_sigma(run.result.online, run.length),
        "Landmarks": str(len(run.result.landmarks_G)),
        "Map error": _median_share(landmarks.shifted_distances_m, landmarks)
        if landmarks
        else ABSENT,
        "Loops": str(run.result.loop_closures),
    }


def _navigation(name: str, final: TrajectoryErrors, online: TrajectoryErrors) -> Table:
    rows = [
        *_position_rows(final.position_L, online.position_L),
        _row("Attitude", ANGLE, final.attitude_S, online.attitude_S),
        _row("Velocity", SPEED, final.velocity_L, online.velocity_L),
        _row("Spin", RATE, final.spin_G, online.spin_G),
    ]
    matched, alignment = len(final.times_s), "no alignment"
    if final.alignment:
        turn = ANGLE.text(float(final.alignment.rotation.magnitude()))
        alignment = f"aligned rigidly, which turned the final estimate by {turn}"
    notes = [f"{matched} of {matched + final.unmatched} poses have a true one; {alignment}."]
    notes += [
        f"Mean {estimate} position NEES: {_nees(errors)} (3 for an honest covariance)."
        for estimate, errors in (("final", final), ("online", online))
        if errors.position_nees is not None
    ]
    header = ["", "Final RMS", "Mean", "Worst", "Online RMS", "Mean", "Worst"]
    filled = [row for row in rows if set(row[1:]) != {ABSENT}]
    return Table(f"Navigation error of {name}", header, filled, notes)


def _landmarks(name: str, errors: LandmarkErrors) -> Table:
    distances = {"As estimated": errors.distances_m, "Shift removed": errors.shifted_distances_m}
    rows = [
        [
            *_row(label, LENGTH, d_m, columns=("rms", "mean", "worst", "median")),
            _median_share(d_m, errors),
        ]
        for label, d_m in distances.items()
    ]
    note = (
        f"{len(errors.distances_m)} landmarks; their common shift is "
        f"{LENGTH.text(float(np.linalg.norm(errors.shift_G)))}, "
        f"and the body's mean radius {LENGTH.text(errors.body_radius_m)}."
    )
    header = ["", "RMS", "Mean", "Worst", "Median", "Of radius"]
    return Table(f"Landmark distance from the true surface, for {name}", header, rows, [note])


def _position_rows(*errors_L: Array) -> list[list[str]]:
    axes = [
        _row(f"  {axis.replace('_', '-')}", LENGTH, *(each[:, k] for each in errors_L))
        for k, axis in enumerate(AXES)
    ]
    return [_row("Position", LENGTH, *errors_L), *axes]


def _row(
    label: str,
    quantity: Quantity,
    *errors: Array | None,
    columns: Sequence[str] = ("rms", "mean", "worst"),
) -> list[str]:
    """The label with a unit, then those statistics of each series in that unit."""
    found = [None if values is None else Statistics.of(values) for values in errors]
    unit = quantity.unit(max((each.rms for each in found if each), default=0.0))
    cells = [
        number(getattr(each, name) / unit.size) if each else ABSENT
        for each in found
        for name in columns
    ]
    return [unit.label(label), *cells]


def _nees(errors: TrajectoryErrors | None) -> str:
    if errors is None or errors.position_nees is None:
        return ABSENT
    return number(float(np.nanmean(errors.position_nees)))


def _last_sigma(online: Trajectory, length: Quantity) -> str:
    covariances = online.pose_covariance_G
    variance_m2 = 0.0 if covariances is None else float(np.trace(covariances[-1, LINEAR, LINEAR]))
    return length.text(variance_m2**0.5) if variance_m2 > 0 else ABSENT


def _median_share(distances_m: Array, errors: LandmarkErrors) -> str:
    return SHARE.text(float(np.median(distances_m)) / errors.body_radius_m)
