"""A campaign in a few numbers for each cell, the same in a terminal and in the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from astroslam_ros.campaign.folder import Record
from astroslam_ros.campaign.outcome import DONE, ERROR_L, ESTIMATES, SIGMA_L, Errors, Outcome
from astroslam_ros.campaign.plan import Plan, Run
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.verdict import DOUBTFUL, FAILED, OK
from astroslam_ros.evaluation.tables import ABSENT, Table
from astroslam_ros.evaluation.units import LENGTH, NUMBER, Quantity

AXES = 3
CONFIDENCE = 0.95
VERDICTS = (OK, DOUBTFUL, FAILED)


def nees_bounds(runs: Array | int) -> tuple[Array, Array]:
    """Between these lies the mean NEES of so many honest runs at one image, 95 times in 100.

    Each run's NEES, e' P^-1 e, is chi-square with 3 degrees of freedom. The sum over N independent
    runs then has 3 N, and the bounds are its 2.5 % and 97.5 % points, over N.
    """
    tail = (1 - CONFIDENCE) / 2
    return chdtri(AXES * runs, 1 - tail) / runs, chdtri(AXES * runs, tail) / runs


def by_cell(plan: Plan, records: Sequence[Record]) -> dict[str, list[Record]]:
    """The records under the name of their cell, in the plan's order."""
    cells: dict[str, list[Record]] = {cell.name: [] for cell in plan.cells}
    for run, outcome in records:
        cells[run.cell.name].append((run, outcome))
    return {name: own for name, own in cells.items() if own}


def done(records: Sequence[Record]) -> list[Record]:
    """Those that have numbers."""
    return [(run, outcome) for run, outcome in records if outcome.status == DONE]


def worst(records: Sequence[Record]) -> Record | None:
    """The run with the largest final RMS. One that is not a number is worse than any."""
    return max(done(records), key=lambda record: _size(record[1].final.rms_m), default=None)


def most_overconfident(records: Sequence[Record]) -> Record | None:
    """The run with the largest NEES, online or final."""

    def nees(record: Record) -> float:
        return max(_size(record[1].online.nees), _size(record[1].final.nees))

    return max(done(records), key=nees, default=None)


def describe(run: Run, outcome: Outcome) -> str:
    """A run in a line."""
    if outcome.status != DONE:
        return f"{name_of(run)}: {outcome.status}: {' '.join(outcome.reasons)}"
    online, final = outcome.online, outcome.final
    return (
        f"{name_of(run)}: {outcome.verdict}; RMS {text(online.rms_m, LENGTH)} online, "
        f"{text(final.rms_m, LENGTH)} final; NEES {text(online.nees)} online, "
        f"{text(final.nees)} final"
    )


def name_of(run: Run) -> str:
    """As in ``run 7 (seed 3, preset=paper)``."""
    values = run.cell.values | ({} if run.fault == "none" else {"fault": run.fault})
    facts = [f"seed {run.seed}", *(f"{key}={value}" for key, value in values.items())]
    return f"run {run.number} ({', '.join(facts)})"


def text(value: float, quantity: Quantity = NUMBER) -> str:
    """A figure that may be lacking."""
    return quantity.text(value) if np.isfinite(value) else ABSENT


def tables(plan: Plan, records: Sequence[Record]) -> list[Table]:
    """The errors and the verdicts of each cell."""
    cells = by_cell(plan, records)
    errors = [
        [name, estimate, *_figures([getattr(outcome, estimate) for _, outcome in done(own)])]
        for name, own in cells.items()
        for estimate in ESTIMATES
        if done(own)
    ]
    header = ["Cell", "Estimate", "Mean RMS", "Median RMS", "Worst RMS", "Mean NEES"]
    header += ["95 % bounds", "Within 3 sigma"]
    notes = [
        "Of the position, with no alignment, over the runs that have numbers.",
        "An honest covariance has a mean NEES of 3, and 99.7 % of errors within 3 sigma.",
    ]
    return [
        *([Table(f"Errors of {plan.title}", header, errors, notes, 2)] if errors else []),
        verdict_table("Verdicts", "Cell", cells),
    ]


def verdict_table(title: str, heading: str, groups: dict[str, list[Record]]) -> Table:
    """How many runs of each group got each verdict, and how many ended before they got one."""
    rows = []
    for name, own in groups.items():
        verdicts = Counter(outcome.verdict for _, outcome in own)
        counts = [len(own), *(verdicts[each] for each in VERDICTS), len(own) - len(done(own))]
        rows.append([name, *map(str, counts)])
    return Table(title, [heading, "Runs", *VERDICTS, "No result"], rows)


def _figures(errors: Sequence[Errors]) -> list[str]:
    """Every run weighs the same, and none is left out for being far off."""
    rms_m = np.array([each.rms_m for each in errors])
    low, high = nees_bounds(len(errors))
    rows = np.concatenate([each.by_image for each in errors])
    beyond_m = np.abs(rows[:, ERROR_L]) - 3 * rows[:, SIGMA_L]
    known = beyond_m[~np.isnan(beyond_m)]
    return [
        *(text(value, LENGTH) for value in (rms_m.mean(), float(np.median(rms_m)), rms_m.max())),
        text(float(np.mean([each.nees for each in errors]))),
        f"{low:.2f} to {high:.2f}",
        f"{100 * np.mean(known <= 0):.1f} %" if len(known) else ABSENT,
    ]


def _size(value: float) -> float:
    return np.inf if np.isnan(value) else value
