"""Accuracy, and the honesty of the covariance, over many simulated bodies and flights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.report import Figure, Report
from astroslam_ros.campaign.flight import Flight, fly, seeded
from astroslam_ros.campaign.workers import Tasks, local_results
from astroslam_ros.evaluation.units import LENGTH, number
from astroslam_ros.io.settings import load_settings
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import load_scenario

LEAST_NEES, MOST_NEES = 2.0, 4.5


@dataclass(frozen=True)
class Trial:
    """One seed, navigated with the images and without."""

    seed: int
    default: Accuracy
    dynamics_only: Accuracy


def measure_seeds(
    name: str, overrides: Sequence[str], count: int, jobs: int, say: Callable[[str], None]
) -> Report:
    """The seeds count up from the scenario's own."""
    first = load_scenario(name, overrides)
    seeds = range(first.seed, first.seed + count)
    tasks = Tasks(run_trial, seeds, lambda seed: seeded(first, seed), "seed {}".format)
    trials = []
    for _, trial in local_results(tasks, jobs, say):
        final, nees = LENGTH.text(trial.default.final_rms_m), number(trial.default.nees)
        say(f"Seed {trial.seed}: final RMS {final}, NEES {nees}")
        trials.append(trial)
    trials.sort(key=lambda trial: trial.seed)
    return seeds_report(" ".join([f"{count} seeds of {name}", *overrides]), trials)


def run_trial(scenario: Scenario) -> Trial:
    """Two runs, as a campaign flies them."""
    presets = ("default", "dynamics-only")
    outcomes = (fly(Flight(scenario, {}, load_settings(preset))) for preset in presets)
    return Trial(scenario.seed, *map(Accuracy.of_outcome, outcomes))


def seeds_report(title: str, trials: Sequence[Trial]) -> Report:
    """Every seed weighs the same, and none is left out."""
    ours, blind = [trial.default for trial in trials], [trial.dynamics_only for trial in trials]
    nees = np.array([each.nees for each in ours])
    figures = [
        Figure("nees_mean", "Online NEES, mean", nees.mean(), least=LEAST_NEES, most=MOST_NEES),
        Figure("nees_median", "  median", float(np.median(nees))),
        Figure("nees_worst", "  worst", nees.max()),
        *_spread("final_rms", "Final RMS", (each.final_rms_m for each in ours)),
        *_spread("online_rms", "Online RMS", (each.online_rms_m for each in ours)),
        *_spread("dynamics_only_rms", "Dynamics-only RMS", (each.online_rms_m for each in blind)),
        Figure("dynamics_only_nees", "  mean NEES", float(np.mean([each.nees for each in blind]))),
    ]
    note = "Position errors, with no alignment. An honest covariance has a mean NEES of 3."
    return Report(title, figures, {"trials": [asdict(trial) for trial in trials]}, [note])


def _spread(key: str, label: str, values_m: Iterable[float]) -> list[Figure]:
    rms_m = np.array(list(values_m))
    return [
        Figure(f"{key}_median_m", f"{label}, median", float(np.median(rms_m)), LENGTH),
        Figure(f"{key}_mean_m", "  mean", rms_m.mean(), LENGTH),
        Figure(f"{key}_worst_m", "  worst", rms_m.max(), LENGTH),
    ]
