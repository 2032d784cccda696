"""Flies each fault over many seeds, and keeps what the navigator said and how far off it was."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.fault_report import FaultTrial, faults_report
from astroslam_ros.benchmark.report import Report
from astroslam_ros.campaign.fault_table import FAULTS, draw_changes, fault_kinds
from astroslam_ros.campaign.flight import Flight, fly, seeded
from astroslam_ros.campaign.outcome import REFUSED
from astroslam_ros.campaign.workers import Tasks, local_results
from astroslam_ros.io.settings import load_settings
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import load_scenario

SHORT_AND_SMALL = ("frames=40", "lens.scale=0.5")


def measure_faults(
    names: Sequence[str],
    faults: Sequence[str],
    overrides: Sequence[str],
    count: int,
    jobs: int,
    say: Callable[[str], None],
) -> list[Report]:
    """A report for each scenario. The seeds count up from its own; no faults means all of them."""
    rows = _with_clean_rows(fault_kinds(faults or list(FAULTS)))
    firsts = {name: load_scenario(name, [*SHORT_AND_SMALL, *overrides]) for name in names}
    flights = [(name, first.seed + k) for name, first in firsts.items() for k in range(count)]
    tasks = Tasks(
        partial(run_faults, rows),
        range(len(flights)),
        lambda n: seeded(firsts[flights[n][0]], flights[n][1]),
        lambda n: f"seed {flights[n][1]} of {flights[n][0]}",
    )
    flown = {}
    for number, found in local_results(tasks, jobs, say):
        say(f"Flew {tasks.name(number)}: {len(found)} runs")
        flown[number] = found
    trials: dict[str, list[FaultTrial]] = {name: [] for name in firsts}
    for number, (name, _) in enumerate(flights):
        trials[name] += flown[number]
    return [
        faults_report(" ".join([f"Faults over {count} seeds of {name}", *overrides]), trials[name])
        for name in firsts
    ]


def run_faults(faults: Sequence[str], scenario: Scenario) -> list[FaultTrial]:
    """One flight with each fault in turn. Only a burn makes views that must be traced anew."""
    renders = Renders()
    return [_run_fault(fault, scenario, renders) for fault in faults]


def _run_fault(fault: str, clean: Scenario, renders: Renders) -> FaultTrial:
    changes = draw_changes(fault, clean)
    ours = fly(Flight(clean, changes, load_settings()), renders)
    if ours.status == REFUSED and ours.causes:
        return FaultTrial(fault, clean.seed, changes, REFUSED, ours.reasons, ours.causes)
    blind = fly(Flight(clean, changes, load_settings("dynamics-only")), renders)
    return FaultTrial(
        fault=fault,
        seed=clean.seed,
        changes=changes,
        verdict=ours.verdict,
        reasons=ours.reasons,
        causes=ours.causes,
        default=Accuracy.of_outcome(ours),
        dynamics_only=Accuracy.of_outcome(blind),
        final_nees=ours.final.nees,
    )


def _with_clean_rows(faults: Sequence[str]) -> list[str]:
    """The faults and the clean runs that they are compared with, in the table's order."""
    wanted = {*faults, *(FAULTS[fault].clean for fault in faults)}
    return [fault for fault in FAULTS if fault in wanted]
