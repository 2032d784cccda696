"""The charts of errors against the truth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.report.chart import (
    TRUTH_COLOUR,
    Chart,
    Panel,
    Series,
    Style,
    run_colour,
)
from astroslam_ros.evaluation.runs import Run, in_one_unit
from astroslam_ros.evaluation.trajectory import TrajectoryErrors, trajectory_errors
from astroslam_ros.evaluation.units import ANGLE, LENGTH, RATE, SPEED

_ORBIT_AXES = ("Radial", "Along-track", "Cross-track")
_BODY_AXES = ("About x", "About y", "About z")
_BANDS = "Bands are the estimator's own 3 sigma, if it gave one; very wide ones are cut off."

_KINDS = {
    "position": ("position_L", "position_sigma_L", _ORBIT_AXES, LENGTH),
    "attitude": ("attitude_S", "attitude_sigma_S", _BODY_AXES, ANGLE),
    "velocity": ("velocity_L", "velocity_sigma_L", _ORBIT_AXES, SPEED),
    "spin": ("spin_G", "spin_sigma_G", _BODY_AXES, RATE),
}
"""The fields of TrajectoryErrors that hold each error and its sigma, its axes and its quantity."""

_CAPTIONS = {
    "position": "Estimate minus truth, along the axes of the true orbit. Final is smoothed over "
    "the whole run; online is what was known just after each image.",
    "attitude": "Of the spacecraft relative to the body, about the spacecraft's axes.",
    "velocity": "Of the inertial velocity, along the axes of the true orbit.",
    "spin": "Of the body's angular velocity, about the body's axes.",
}


def error_chart(runs: Sequence[Run], kind: str) -> Chart:
    """The error of position, attitude, velocity or spin by axis, with 3-sigma bands."""
    columns = {
        "Final": _error_panels(runs, [run.scores.final for run in runs], kind),
        "Online": _error_panels(runs, [run.scores.online for run in runs], kind),
    }
    caption = f"{_CAPTIONS[kind]} {_BANDS}"
    return Chart(f"{kind}_error", f"{kind.capitalize()} error", caption, columns)


def revision_chart(runs: Sequence[Run]) -> Chart:
    """For runs without truth: how far later data moved each online estimate."""
    revisions = [
        None if run.truth else trajectory_errors(run.result.online, run.result.final)
        for run in runs
    ]
    columns = {k.capitalize(): _error_panels(runs, revisions, k) for k in ("position", "attitude")}
    caption = (
        "How far later data moved each estimate, with the online 3 sigma as bands. "
        "This is not the error: what both estimates have wrong does not show."
    )
    return Chart("revision", "Online minus final", caption, columns)


def consistency_chart(runs: Sequence[Run]) -> Chart:
    """The size of the position error, and that size against the covariance."""
    sizes, nees = [], []
    for k, run in enumerate(runs):
        estimates: dict[Style, TrajectoryErrors | None] = {
            "line": run.scores.final,
            "dotted": run.scores.online,
        }
        for style, errors in estimates.items():
            if errors is None:
                continue
            colour, x = run_colour(k), run.elapsed_s(errors.times_s)
            sizes.append(Series(run.name, colour, x, _norm(errors.position_L), style))
            if errors.position_nees is not None:
                nees.append(Series(run.name, colour, x, errors.position_nees, style))
    columns = {"Size of the position error": [Panel("Error", sizes, LENGTH, log=True)]}
    caption = "Final is solid and online dotted."
    if nees:
        span_s = np.array([0.0, max(series.x.max() for series in nees)])
        nees.append(Series("expected NEES", TRUTH_COLOUR, span_s, np.full(2, 3.0), "dashed"))
        columns["Position NEES"] = [Panel("NEES", nees, log=True)]
        caption += (
            " NEES is the squared error in sigmas: about 3 on average if the covariance is "
            "honest, and far more if it claims too much."
        )
    return Chart("consistency", "Accuracy and consistency", caption, columns)


def tracking_chart(runs: Sequence[Run]) -> Chart:
    """How far the steered platform was from its reference."""
    panels = [Panel(axis, [], LENGTH) for axis in _ORBIT_AXES]
    for k, run in enumerate(runs):
        if tracking := run.scores.tracking:
            x = run.elapsed_s(tracking.times_s)
            for panel, y in zip(panels, tracking.position_L.T, strict=True):
                panel.series.append(Series(run.name, run_colour(k), x, y))
    caption = "The camera's true position minus the desired one, along the desired orbit's axes."
    return Chart("tracking_error", "Tracking error", caption, {"": panels})


def landmark_chart(runs: Sequence[Run]) -> Chart:
    """The cumulative distribution of the landmarks' distances from the surface."""
    raw, shifted = Panel("Landmarks within (%)", []), Panel("Landmarks within (%)", [])
    for k, run in enumerate(runs):
        if errors := run.scores.landmarks:
            percent = np.linspace(1, 100, 199)
            for panel, values in (raw, errors.distances_m), (shifted, errors.shifted_distances_m):
                x = np.percentile(values, percent)
                panel.series.append(Series(run.name, run_colour(k), x, percent))
    return Chart(
        "landmark_error",
        "Landmark error",
        "The common shift comes from the error of the first position, which no image can mend.",
        {"As estimated": [raw], "Common shift removed": [shifted]},
        x_label="Distance from the true surface",
        x_quantity=LENGTH,
        x_log=True,
    )


def _error_panels(
    runs: Sequence[Run], errors: Sequence[TrajectoryErrors | None], kind: str
) -> list[Panel]:
    error_field, sigma_field, axes, quantity = _KINDS[kind]
    if quantity is LENGTH:
        quantity = in_one_unit(runs).length
    panels = [Panel(axis, [], quantity) for axis in axes]
    for k, (run, found) in enumerate(zip(runs, errors, strict=True)):
        if found is None or getattr(found, error_field) is None:
            continue
        x = run.elapsed_s(found.times_s)
        values, sigmas = getattr(found, error_field), getattr(found, sigma_field)
        for axis, panel in enumerate(panels):
            if sigmas is not None:
                panel.series.insert(
                    0, Series(run.name, run_colour(k), x, 3 * sigmas[:, axis], "band")
                )
            panel.series.append(Series(run.name, run_colour(k), x, values[:, axis]))
    return panels


def _norm(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=1))
