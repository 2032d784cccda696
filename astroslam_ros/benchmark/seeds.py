"""Accuracy, and the honesty of the covariance, over many simulated bodies and flights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.report import Figure, Report
from astroslam_ros.benchmark.workers import map_in_workers
from astroslam_ros.core.measurements import Frame
from astroslam_ros.evaluation.units import LENGTH, number
from astroslam_ros.io.settings import load_settings
from astroslam_ros.navigator import Navigator
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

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
    scenarios = [first.model_copy(update={"seed": first.seed + k}) for k in range(count)]
    trials = []
    for trial in map_in_workers(run_trial, scenarios, jobs):
        final, nees = LENGTH.text(trial.default.final_rms_m), number(trial.default.nees)
        say(f"Seed {trial.seed}: final RMS {final}, NEES {nees}")
        trials.append(trial)
    return seeds_report(" ".join([f"{count} seeds of {name}", *overrides]), trials)


def run_trial(scenario: Scenario) -> Trial:
    """Each image is rendered once, shown to both navigators, and forgotten."""
    simulation = Simulation(scenario)
    navigators = [
        Navigator(simulation.mission, simulation.camera, load_settings(preset))
        for preset in ("default", "dynamics-only")
    ]
    for item in simulation.measurements():
        for navigator in navigators:
            if isinstance(item, Frame):
                navigator.add_image(item.time_s, item.image, item.problem)
            else:
                navigator.add(item)
    truth = simulation.truth()
    return Trial(scenario.seed, *(Accuracy.of(each.result(), truth) for each in navigators))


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
