"""Flies each fault over many seeds, and keeps what the navigator said and how far off it was."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.fault_report import REFUSED, FaultTrial, faults_report
from astroslam_ros.benchmark.fault_table import CALIBRATION, CAUSES, FAULTS, draw_changes
from astroslam_ros.benchmark.report import Report
from astroslam_ros.benchmark.workers import map_in_workers
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Measurement
from astroslam_ros.core.result import Result
from astroslam_ros.evaluation.trajectory import trajectory_errors
from astroslam_ros.io.checks.camera_mode import check_camera_mode
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.settings import load_settings, merged
from astroslam_ros.navigator import Navigator
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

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
    rows = _with_clean_rows(faults or list(FAULTS))
    firsts = {name: load_scenario(name, [*SHORT_AND_SMALL, *overrides]) for name in names}
    flights = [
        (name, first.model_copy(update={"seed": first.seed + k}))
        for name, first in firsts.items()
        for k in range(count)
    ]
    trials: dict[str, list[FaultTrial]] = {name: [] for name in firsts}
    outcomes = map_in_workers(partial(run_faults, rows), [each for _, each in flights], jobs)
    for (name, scenario), outcome in zip(flights, outcomes, strict=True):
        say(f"Seed {scenario.seed} of {name}: {len(outcome)} runs")
        trials[name] += outcome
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
    simulation = Simulation(Scenario.model_validate(merged(clean.model_dump(), changes)), renders)
    try:
        check_camera_mode(simulation.camera, "camera.yaml")  # as `astroslam run` does first
    except InputError as error:
        return FaultTrial(fault, clean.seed, changes, REFUSED, (str(error),), (CALIBRATION,))
    measurements, truth = list(simulation.measurements()), simulation.truth()
    result = _navigate(simulation, measurements, "default")
    blind = _navigate(simulation, measurements, "dynamics-only")
    said = {event.kind for event in result.events}
    nees = trajectory_errors(result.final, truth).position_nees
    return FaultTrial(
        fault=fault,
        seed=clean.seed,
        changes=changes,
        verdict=result.verdict,
        reasons=result.reasons,
        causes=tuple(cause for cause in CAUSES if cause in said),
        default=Accuracy.of(result, truth),
        dynamics_only=Accuracy.of(blind, truth),
        final_nees=math.nan if nees is None else float(np.nanmean(nees)),
    )


def _navigate(simulation: Simulation, measurements: Sequence[Measurement], preset: str) -> Result:
    navigator = Navigator(simulation.mission, simulation.camera, load_settings(preset))
    for _ in navigator.run(measurements):
        pass
    return navigator.result()


def _with_clean_rows(faults: Sequence[str]) -> list[str]:
    """The faults and the clean runs that they are compared with, in the table's order."""
    for fault in faults:
        if fault not in FAULTS:
            raise InputError(f"choose from {', '.join(FAULTS)}, not {quoted(fault)}", "--fault")
    wanted = {*faults, *(FAULTS[fault].clean for fault in faults)}
    return [fault for fault in FAULTS if fault in wanted]
