"""The report's tables that need no truth: size and cost, constants, events and settings."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from astroslam_ros.core.mission import Harmonic
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.tables import ABSENT, Table
from astroslam_ros.evaluation.units import RATE, TIME, Unit, plus_minus
from astroslam_ros.io.notes import ASSUMED

_MOST_EVENTS = 2000
_UNITS = {"gm": Unit("m³/s²", 1.0), "srp_acceleration": Unit("m/s²", 1.0), "period": Unit("s", 1.0)}
_UNITS_IN_RADII = _UNITS | {
    "gm": Unit("body radii³/s²", 1.0),
    "srp_acceleration": Unit("body radii/s²", 1.0),
}
_RATES = ("spin", "gyro_bias")


def cost_table(runs: Sequence[Run]) -> Table:
    """The size of each run, and what its images cost."""
    header = ["Run", "Span", "Images", "Keyframes", "Median", "99th percentile", "Worst", "Total"]
    rows = []
    for run in runs:
        times_s, costs_s = run.result.final.times_s, run.result.timing_s.sum(axis=1)
        costs_s, costs = costs_s[np.isfinite(costs_s)], [ABSENT] * 4
        if len(costs_s):
            costs = [TIME.text(s) for s in (*np.percentile(costs_s, [50, 99, 100]), costs_s.sum())]
        span = TIME.text(float(np.ptp(times_s)))
        rows.append([run.name, span, str(len(times_s)), str(run.result.keyframes), *costs])
    return Table("Time per image, front end and back end together", header, rows)


def constants_table(runs: Sequence[Run]) -> Table:
    """What each run takes the constants of the dynamics to be, at its end."""
    columns = [
        _constants(run.result.learned, _UNITS if run.in_metres else _UNITS_IN_RADII) for run in runs
    ]
    note = "As at the end of the run. After ± comes one sigma."
    return Table("Constants of the dynamics", *_side_by_side(runs, columns), [note], len(runs) + 1)


def assumptions_table(run: Run) -> Table:
    """What stood in for the files that the input lacked, and what the start-up took for granted."""
    of_input = [event.message for event in run.result.events if event.kind == ASSUMED]
    rows = [[sentence] for sentence in (*of_input, *run.result.assumptions)]
    return Table(f"What {run.name} assumed", [""], rows)


def settings_tables(runs: Sequence[Run]) -> list[Table]:
    """The settings, mission and camera: where the runs differ, then what they share."""
    header, rows = _side_by_side(runs, [_flattened(_given(run)) for run in runs])
    differing = [row for row in rows if len(set(row[1:])) > 1]
    shared = [row[:2] for row in rows if len(set(row[1:])) == 1]
    return [
        Table("Settings that differ", header, differing, text_columns=len(header)),
        Table("Shared settings" if len(runs) > 1 else "All settings", ["", "Value"], shared, (), 2),
    ]


def events_table(run: Run) -> Table:
    """The events of one run, in order of time."""
    events = sorted(run.result.events, key=lambda event: event.time_s)
    unit = TIME.unit(float(np.ptp(run.result.final.times_s)))
    rows = [
        [unit.text(event.time_s - run.start_s), f"{event.time_s:.3f}", event.kind, event.message]
        for event in events[:_MOST_EVENTS]
    ]
    notes = [f"The first {len(rows)}; summary.json has all."] if len(events) > len(rows) else []
    header = ["Time", "Stamp", "Kind", "Message"]
    return Table(f"Events of {run.name} ({len(events)})", header, rows, notes, text_columns=4)


def _side_by_side(
    runs: Sequence[Run], columns: Sequence[dict[str, str]]
) -> tuple[list[str], list[list[str]]]:
    keys = dict.fromkeys(key for column in columns for key in column)
    rows = [[key, *(column.get(key, ABSENT) for column in columns)] for key in keys]
    return ["", *(run.name for run in runs)], rows


def _given(run: Run) -> dict[str, Any]:
    inputs = run.summary.model_dump(include={"version", "mission", "camera"}, exclude_none=True)
    return run.result.settings | inputs


def _flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """By dotted key, as --set takes them."""
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value if isinstance(value, str) else json.dumps(value)
    return flat


def _constants(learned: dict[str, Any], units: dict[str, Unit]) -> dict[str, str]:
    return {
        key: _constant(key, value, learned.get(f"{key}_sigma"), units)
        for key, value in learned.items()
        if value is not None and not (key.endswith("_sigma") and key[:-6] in learned)
    }


def _constant(key: str, value: Any, sigma: Any, units: dict[str, Unit]) -> str:
    if key == "coefficients":
        return "".join(f"\n{_harmonic(Harmonic(*row))}" for row in value)
    if isinstance(value, dict):
        return "\n".join(f"{name}: {text}" for name, text in _constants(value, units).items())
    try:
        values, sigmas = np.broadcast_arrays(np.array(value, float), np.array(sigma or 0, float))
    except (TypeError, ValueError):
        return str(value)
    size = float(np.abs(values).max(initial=0.0))
    unit = RATE.unit(size) if key in _RATES else units.get(key, Unit("", 1.0))
    pairs = zip(values.ravel() / unit.size, sigmas.ravel() / unit.size, strict=True)
    return "\n".join(f"{plus_minus(*pair)} {unit.symbol}".rstrip() for pair in pairs)


def _harmonic(term: Harmonic) -> str:
    """summary.json has null for a number that is not finite."""
    C, S, C_sigma, S_sigma = np.array([term.C, term.S, term.C_sigma, term.S_sigma], float).tolist()
    sine = f", S{term.n}{term.m} {plus_minus(S, S_sigma)}" if term.m else ""
    return f"C{term.n}{term.m} {plus_minus(C, C_sigma)}{sine}"
