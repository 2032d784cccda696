"""Result and truth folders, read and scored."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation import TOLERANCE_S
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.scores import Scores, score
from astroslam_ros.evaluation.shape import shape_errors
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.tracking import TrackingErrors, tracking_errors
from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.results import read_result
from astroslam_ros.io.shape_files import read_shape_files
from astroslam_ros.io.tabular.tables import read_table
from astroslam_ros.io.truth import read_shape, read_truth
from astroslam_ros.io.viewpoints import calibrated_setup

NOT_SCORED = "a run in body radii cannot be scored against metres: run it with --range"


def load_run(
    folder: Path,
    truth_folder: Path | None = None,
    tolerance_s: float = TOLERANCE_S,
    align: bool = False,
) -> Run:
    """A result, scored against the truth given, else against its own or its input's, if any."""
    result, summary = read_result(folder), read_summary(folder)
    if not np.isfinite(result.landmarks_G).all():
        raise InputError("a landmark is not a finite point", folder / "landmarks.ply")
    (name,), tracking = run_names([folder]), _read_tracking(folder / "tracking.csv")
    if summary.length_unit == "metre":
        truth_folder = truth_folder or _find_truth(folder, summary.input)
    elif truth_folder is not None:
        raise InputError(NOT_SCORED, folder)
    shape = read_shape_files(folder)
    setup = calibrated_setup(summary, folder) if shape else None
    if truth_folder is None:
        return Run(name, result, None, None, Scores(tracking=tracking), summary, shape, setup)
    truth, surface = load_truth(truth_folder)
    try:
        scores = score(result, truth, surface, tolerance_s, align)
    except InputError as error:
        raise InputError(error.cause, folder, f"against {truth_folder}") from None
    if shape and setup and surface:
        model = Surface(shape.model.vertices_G, shape.model.faces)
        errors = shape_errors(model, surface, result, truth, setup, tolerance_s)
        scores = replace(scores, shape=errors)
    scores = replace(scores, tracking=tracking)
    return Run(name, result, truth, surface, scores, summary, shape, setup)


def load_truth(folder: Path) -> tuple[Trajectory, Surface | None]:
    """The true trajectory and shape in a truth folder, or in the truth/ of a sequence."""
    truth, shape = read_truth(folder), read_shape(folder)
    try:
        return truth, Surface(*shape) if shape else None
    except InputError as error:
        raise InputError(error.cause, folder, "shape.ply") from None


def run_names(folders: Sequence[Path]) -> list[str]:
    """The folders' names, with as many parents as tell them apart."""
    paths = [Path(os.path.abspath(folder)).parts for folder in folders]
    depth = 1
    while len({parts[-depth:] for parts in paths}) < len(set(paths)):
        depth += 1
    # A file name need not be valid Unicode, but a page and a terminal want it so.
    return [os.fsencode(Path(*parts[-depth:])).decode(errors="replace") for parts in paths]


def _find_truth(folder: Path, source: str | None) -> Path | None:
    truths = (Path(parent, "truth") for parent in (folder, source) if parent)
    # Path.is_dir would raise for an input in someone else's closed folder.
    return next(filter(os.path.isdir, truths), None)


def _read_tracking(path: Path) -> TrackingErrors | None:
    if not path.exists():
        return None
    reference, position = ("ref_x", "ref_y", "ref_z"), ("x", "y", "z")
    table = read_table(path, (*reference, *position))
    reference_I, position_I = table.columns(reference), table.columns(position)
    if not len(table.times_s) or reference_I is None or position_I is None:
        return None
    return tracking_errors(table.times_s, reference_I, position_I)
