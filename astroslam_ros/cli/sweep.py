"""Several sequences, each run with several settings and scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import typer

from astroslam_ros.cli.telling import warn
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.core.settings import Settings
from astroslam_ros.evaluation.loading import NOT_SCORED, load_truth, run_names
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.scores import score
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.trajectory import match_times
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.recording import Recording


@dataclass(frozen=True)
class Case:
    """A sequence and its truth."""

    name: str
    recording: Recording
    truth: Trajectory
    surface: Surface | None


def open_cases(sources: Sequence[Path], tolerance_s: float) -> list[Case]:
    """Open them all first, so that a mistake in the last does not cost the runs before it."""
    cases = []
    for source, name in zip(sources, run_names(sources), strict=True):
        recording = open_input(source)
        if recording.mission.length_unit != "metre":
            raise InputError(NOT_SCORED, source)
        truth, surface = load_truth(source / "truth")
        try:
            match_times(recording.frame_times_s, truth.times_s, tolerance_s)
        except InputError as error:
            raise InputError(error.cause, source) from None
        for event in recording.events:
            warn(f"{name}: {event.message}")
        cases.append(Case(name, recording, truth, surface))
    return cases


def run_case(
    case: Case, preset: str, settings: Settings, output: Path | None, tolerance_s: float
) -> Run:
    """Navigate as ``astroslam run`` does. The truth is used only afterwards."""
    from astroslam_ros.cli.offline_run import navigate  # The solver's libraries are slow to load.

    name = f"{case.name}/{preset}"
    typer.echo(f"Running {name}", err=True)
    result = navigate(case.recording, settings, output and output / name.lstrip("/"))
    scores = score(result, case.truth, case.surface, tolerance_s)
    return Run(name, result, case.truth, case.surface, scores)
