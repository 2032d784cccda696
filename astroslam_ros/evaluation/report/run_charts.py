"""The charts that need no truth: the estimates themselves, events and timing."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.report.chart import (
    TRUTH_COLOUR,
    Chart,
    Panel,
    Series,
    Style,
    run_colour,
)
from astroslam_ros.evaluation.runs import Run, in_one_unit, truths
from astroslam_ros.evaluation.units import ANGLE, RATE, TIME, Quantity

_STYLES = "Final is solid and online dotted."


def pose_chart(runs: Sequence[Run]) -> Chart:
    """The spacecraft's position and attitude in G."""
    position = _state_panels(runs, lambda path: path.r_SG_G, "xyz", in_one_unit(runs).length)
    attitude = _state_panels(runs, _yaw_pitch_roll, ("Yaw", "Pitch", "Roll"), ANGLE)
    caption = f"In the body's frame; the angles turn about z, the new y, then x. {_STYLES}"
    return Chart("pose", "Pose", caption, {"Position": position, "Attitude": attitude})


def rate_chart(runs: Sequence[Run]) -> Chart:
    """The spacecraft's velocity and the body's spin."""
    velocity = _state_panels(runs, lambda path: path.v_G, "xyz", in_one_unit(runs).speed)
    spin = _state_panels(runs, lambda path: path.w_G, "xyz", RATE)
    caption = f"Along the body's axes. {_STYLES}"
    columns = {"Inertial velocity": velocity, "Spin": spin}
    return Chart("rates", "Velocity and spin", caption, columns)


def timeline_chart(runs: Sequence[Run]) -> Chart:
    """A row for each kind of event, whatever kinds there are."""
    kinds = sorted({event.kind for run in runs for event in run.result.events}, reverse=True)
    series = []
    for k, run in enumerate(runs):
        if events := run.result.events:
            lane = 0.6 * ((len(runs) - 1) / 2 - k) / len(runs)
            x = run.elapsed_s(np.array([event.time_s for event in events]))
            y = np.array([1 + kinds.index(event.kind) + lane for event in events])
            notes = tuple(event.message for event in events)
            series.append(Series(run.name, run_colour(k), x, y, "marks", notes))
            span_s = run.elapsed_s(run.result.final.times_s[[0, -1]])
            series.append(Series(run.name, run_colour(k), span_s, np.full(2, lane)))
    panel = Panel("", series, categories=("images", *(k.replace("_", " ") for k in kinds)))
    caption = "Point at a mark to read its message."
    return Chart("timeline", "Loops and events", caption, {"": [panel]})


def timing_chart(runs: Sequence[Run]) -> Chart:
    """What each image cost."""
    columns = {
        name: [Panel("Time per image", [], TIME, log=True)] for name in ("Front end", "Back end")
    }
    for k, run in enumerate(runs):
        if len(run.result.timing_s) == len(run.result.online.times_s):
            x = run.elapsed_s(run.result.online.times_s)
            for (panel,), y in zip(columns.values(), run.result.timing_s.T, strict=True):
                panel.series.append(Series(run.name, run_colour(k), x, y))
    caption = "Wall-clock time on the machine that made the result."
    return Chart("timing", "Timing", caption, columns)


def _state_panels(
    runs: Sequence[Run],
    values_of: Callable[[Trajectory], Array | None],
    axes: Sequence[str],
    quantity: Quantity,
) -> list[Panel]:
    panels = [Panel(axis, [], quantity) for axis in axes]

    def add(run: Run, path: Trajectory, label: str, colour: str, style: Style) -> None:
        if (values := values_of(path)) is not None:
            for panel, y in zip(panels, values.T, strict=True):
                panel.series.append(Series(label, colour, run.elapsed_s(path.times_s), y, style))

    for k, run in enumerate(runs):
        add(run, run.result.online, run.name, run_colour(k), "dotted")
        add(run, run.result.final, run.name, run_colour(k), "line")
    for run, truth in truths(runs):
        add(run, truth, "truth", TRUTH_COLOUR, "dashed")
    return panels


def _yaw_pitch_roll(path: Trajectory) -> Array:
    """Unwrapped. SciPy's as_euler warns at a pitch of 90 degrees, where a plot is still of use."""
    R = Rotation.from_quat(path.q_GS).as_matrix()
    yaw, roll = np.arctan2(R[:, 1, 0], R[:, 0, 0]), np.arctan2(R[:, 2, 1], R[:, 2, 2])
    return np.unwrap(np.column_stack([yaw, -np.arcsin(R[:, 2, 0].clip(-1, 1)), roll]), axis=0)
