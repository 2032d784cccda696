"""The charts of a campaign: what the runs' errors were, against what the estimator claimed."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from astroslam_ros.campaign import summary
from astroslam_ros.campaign.folder import Record
from astroslam_ros.campaign.outcome import ERROR_L, ESTIMATES, NEES, SIGMA_L
from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.report.chart import TRUTH_COLOUR, Chart, Panel, Series, run_colour
from astroslam_ros.evaluation.units import LENGTH, NUMBER

_AXES = ("Radial", "Along-track", "Cross-track")
_CLAIMED, _FOUND, _EXTREMES = run_colour(0), run_colour(1), "#8a94a3"


def envelope_chart(name: str, title: str, records: Sequence[Record]) -> Chart:
    """For runs of one cell that are done: their position errors by axis, and the claimed bound."""
    columns = {}
    for estimate in ESTIMATES:
        x, values = _stacked(records, estimate)
        errors_L, sigmas_L = values[..., ERROR_L], values[..., SIGMA_L]
        claimed_L, found_L = (3 * np.sqrt(_mean(each**2)) for each in (sigmas_L, errors_L))
        least_L, most_L = np.fmin.reduce(errors_L), np.fmax.reduce(errors_L)
        panels = []
        for k, axis in enumerate(_AXES):
            claimed, found = claimed_L[:, k], found_L[:, k]
            series = [
                Series("claimed 3 sigma", _CLAIMED, x, claimed, "band"),
                *(Series("claimed 3 sigma", _CLAIMED, x, y, "dashed") for y in (claimed, -claimed)),
                *(Series("3 x RMS of the errors", _FOUND, x, y) for y in (found, -found)),
                *(Series("envelope of all runs", _EXTREMES, x, y[:, k]) for y in (least_L, most_L)),
            ]
            panels.append(Panel(axis, series, LENGTH))
        columns[estimate.capitalize()] = panels
    caption = (
        f"Estimate minus truth over {len(records)} runs, along the axes of the true orbit. Where "
        "the covariance is honest, the orange lines follow the edge of the blue band, and the "
        "grey ones, the least and the greatest error of any run, seldom leave it."
    )
    return Chart(name, title, caption, columns)


def nees_chart(name: str, title: str, records: Sequence[Record]) -> Chart:
    """For runs of one cell that are done: the mean NEES at each image, and its bounds."""
    columns = {}
    for estimate in ESTIMATES:
        x, values = _stacked(records, estimate)
        nees = values[..., NEES]
        runs = np.sum(~np.isnan(nees), axis=0)
        bounds = summary.nees_bounds(np.where(runs > 0, runs, np.nan))
        series = [
            *(Series("95 % chi-square bounds", _CLAIMED, x, y, "dashed") for y in bounds),
            Series("expected", TRUTH_COLOUR, x, np.full(len(x), summary.AXES), "dotted"),
            Series("mean NEES of the runs", _FOUND, x, _mean(nees)),
        ]
        columns[estimate.capitalize()] = [Panel("Position NEES", series, log=True)]
    caption = (
        "NEES is the squared error in sigmas, and should average 3. Above the bounds, the "
        "estimator claims more than it knows; below them, less. A run's error changes slowly, so "
        "an honest curve that strays outside may stay there for many images."
    )
    return Chart(name, title, caption, columns)


def seeds_chart(cells: dict[str, list[Record]]) -> Chart:
    """A mark for each run that is done, in the colour of its cell."""
    columns = {}
    for estimate in ESTIMATES:
        rms, nees = Panel("RMS", [], LENGTH, log=True), Panel("Mean NEES", [], log=True)
        for k, (name, records) in enumerate(cells.items()):
            seeds = np.array([run.seed for run, _ in records], float)
            errors = [getattr(outcome, estimate) for _, outcome in records]
            notes = tuple(summary.describe(*record) for record in records)
            for panel, y in (rms, [e.rms_m for e in errors]), (nees, [e.nees for e in errors]):
                panel.series.append(Series(name, run_colour(k), seeds, np.array(y), "marks", notes))
        columns[estimate.capitalize()] = [rms, nees]
    caption = "Of the position, over each whole run. Point at a mark to see which run it is."
    return Chart("seeds", "Each run", caption, columns, x_label="Seed", x_quantity=NUMBER)


def _stacked(records: Sequence[Record], estimate: str) -> tuple[Array, Array]:
    """The images' times from the first (images,), and each run's errors (runs, images, 7)."""
    scenario = records[0][0].cell.scenario
    values = np.array([getattr(outcome, estimate).by_image for _, outcome in records], float)
    return np.arange(scenario.frames) / scenario.rate_hz, values


def _mean(values: Array) -> Array:
    """Over the runs that have a value. NaN at an image that every run dropped."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean: Array = np.nanmean(values, axis=0)
    return mean
