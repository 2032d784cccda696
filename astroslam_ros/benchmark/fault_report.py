"""Scores runs with faults: was each noticed, was it named, and what did it cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.report import Figure, Report
from astroslam_ros.campaign.fault_table import BURN, FAULTS, Changes
from astroslam_ros.campaign.outcome import REFUSED
from astroslam_ros.core.verdict import OK
from astroslam_ros.evaluation.tables import ABSENT, Table
from astroslam_ros.evaluation.units import number

NOT_FLOWN = Accuracy(math.nan, math.nan, math.nan)

COUNTS = {
    "detected": "Detected",
    "named": "Right cause",
    "other_cause": "Another cause",
    "false_burn": "False burn",
}
"""The properties of a trial that are counted, and their headings."""
COSTS = {
    "online_to_clean": "Online / clean",
    "final_to_clean": "Final / clean",
    "online_to_no_images": "Online / no images",
    "final_to_no_images": "Final / no images",
    "final_nees": "Final NEES",
}


@dataclass(frozen=True)
class FaultTrial:
    """One fault on one seed, navigated with the images and without."""

    fault: str
    seed: int
    changes: Changes
    """The keys of the scenario that make this fault, so that it can be flown again."""
    verdict: str
    """Or ``refused``, if the input was turned away before the first image."""
    reasons: tuple[str, ...]
    causes: tuple[str, ...]
    """The kinds of event that blamed something."""
    default: Accuracy = NOT_FLOWN
    dynamics_only: Accuracy = NOT_FLOWN
    final_nees: float = math.nan

    @property
    def is_clean(self) -> bool:
        """Whether nothing was wrong."""
        return FAULTS[self.fault].cause is None

    @property
    def named(self) -> bool:
        """Whether an event named the true cause."""
        return FAULTS[self.fault].cause in self.causes

    @property
    def detected(self) -> bool:
        """Whether the user was warned. On a clean run, any warning is a false alarm."""
        return self.verdict != OK or (bool(self.causes) if self.is_clean else self.named)

    @property
    def other_cause(self) -> bool:
        """Whether something was blamed that is neither the cause nor its look-alike."""
        kind = FAULTS[self.fault]
        return bool(set(self.causes) - {kind.cause, kind.look_alike})

    @property
    def false_burn(self) -> bool:
        """Whether a burn was declared where there was none."""
        return BURN in self.causes and FAULTS[self.fault].cause != BURN

    def costs(self, clean: FaultTrial) -> dict[str, float]:
        """The values of COSTS, against the same seed's clean run."""
        ours, blind = self.default, self.dynamics_only
        return {
            "online_to_clean": ours.online_rms_m / clean.default.online_rms_m,
            "final_to_clean": ours.final_rms_m / clean.default.final_rms_m,
            "online_to_no_images": ours.online_rms_m / blind.online_rms_m,
            "final_to_no_images": ours.final_rms_m / blind.final_rms_m,
            "final_nees": self.final_nees,
        }


@dataclass(frozen=True)
class _Row:
    """One fault over all seeds."""

    runs: int
    counts: dict[str, int]
    median: dict[str, float]
    worst: dict[str, float]


def faults_report(title: str, trials: Sequence[FaultTrial]) -> Report:
    """The trials must include the clean run of each. Every seed weighs the same."""
    faults = dict.fromkeys(trial.fault for trial in trials)
    rows = {fault: _row(fault, trials) for fault in faults}
    samples = {
        "faults": {fault: asdict(row) for fault, row in rows.items()},
        "trials": [asdict(trial) for trial in trials],
    }
    return Report(title, _totals(trials), samples, details=[_diagnoses(rows), _costs(rows)])


def _row(fault: str, trials: Sequence[FaultTrial]) -> _Row:
    own = [trial for trial in trials if trial.fault == fault]
    clean = {trial.seed: trial for trial in trials if trial.fault == FAULTS[fault].clean}
    costs = [trial.costs(clean[trial.seed]) for trial in own if trial.verdict != REFUSED]
    costs = costs or [dict.fromkeys(COSTS, math.nan)]
    return _Row(
        runs=len(own),
        counts={key: _count(own, key) for key in COUNTS},
        median={key: float(np.median([each[key] for each in costs])) for key in COSTS},
        worst={key: float(np.max([each[key] for each in costs])) for key in COSTS},
    )


def _count(trials: Sequence[FaultTrial], key: str) -> int:
    return sum(getattr(trial, key) for trial in trials)


def _totals(trials: Sequence[FaultTrial]) -> list[Figure]:
    clean = [trial for trial in trials if trial.is_clean]
    faulty = [trial for trial in trials if not trial.is_clean]
    runs = len(faulty)
    return [
        Figure("faulty_runs", "Runs with a fault", runs, None),
        Figure("detected", "  detected", _count(faulty, "detected"), None, least=runs),
        Figure("named", "  right cause named", _count(faulty, "named"), None, least=runs),
        Figure("other_cause", "  another cause named", _count(faulty, "other_cause"), None),
        Figure("false_burns", "  false burns", _count(faulty, "false_burn"), None, most=0),
        Figure("clean_runs", "Clean runs", len(clean), None),
        Figure("false_alarms", "  false alarms", _count(clean, "detected"), None, most=0),
    ]


def _diagnoses(rows: dict[str, _Row]) -> Table:
    cells = [
        [fault, FAULTS[fault].cause or ABSENT, *map(str, [row.runs, *row.counts.values()])]
        for fault, row in rows.items()
    ]
    notes = [
        "Detected: the verdict is not ok, or the right cause is named.",
        "In a row with no cause, it counts false alarms: such a verdict, or any cause named.",
    ]
    header = ["Fault", "Cause", "Runs", *COUNTS.values()]
    return Table("What the navigator said", header, cells, notes, text_columns=2)


def _costs(rows: dict[str, _Row]) -> Table:
    cells = [
        [fault, *(_spread(row.median[key], row.worst[key]) for key in COSTS)]
        for fault, row in rows.items()
    ]
    notes = [
        "The median over seeds, and the worst in brackets. The ratios are of position RMS.",
        "The run with no images has the same fault. An honest covariance has a NEES of 3.",
    ]
    return Table("What the faults cost", ["Fault", *COSTS.values()], cells, notes)


def _spread(median: float, worst: float) -> str:
    return ABSENT if math.isnan(median) else f"{number(median)} ({number(worst)})"
