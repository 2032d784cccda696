"""A stored run through the reconstruction, and into the files of its shape."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import typer

from astroslam_ros.cli.extras import require_extra
from astroslam_ros.cli.interrupts import StopRequest
from astroslam_ros.cli.progress_bar import staged_progress
from astroslam_ros.cli.stored_run import StoredRun, open_run
from astroslam_ros.cli.telling import warn
from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.core.verdict import OK, Verdict
from astroslam_ros.evaluation.shape_measures import measure_shape
from astroslam_ros.evaluation.shape_tables import gravity_tables, measures_table
from astroslam_ros.evaluation.tables import print_tables
from astroslam_ros.io import shape_files
from astroslam_ros.shape.reconstruction import Progress, reconstruct

Exporter = Callable[[ShapeModel], dict[str, bytes]]
"""Gives a model's SPICE kernels, by their files' names."""


@dataclass(frozen=True)
class DskOptions:
    """What the user has said of the DSK's body and frame."""

    body_id: int | None
    frame: str | None
    kernels: list[Path]


def make_shape(folder: Path, source: Path | None, mask: Path | None, options: DskOptions) -> None:
    """Reconstruct, measure, write and tell. All that can be refused is, before the long part."""
    run = open_run(folder, source, mask)
    shape_files.check_shape_output(folder)
    export, of_dsk = _exporter(run, options)
    if run.result.verdict != OK:
        lines = "\n".join(Verdict(run.result.verdict, run.result.reasons).lines())
        warn(f"the shape and its sigmas are only as good as the run's poses.\n{lines}")

    with staged_progress() as progress:
        model = _reconstruct(run, folder, progress)
        progress("Measuring", 0, 1)
        summary = measure_shape(model, run.result, run.mission, run.camera, run.focal_change)
        try:
            kernels = export(model)
        except AstroSlamError as error:
            kernels, of_dsk = {}, f"There is no {shape_files.DSK}: {error}"
    with StopRequest() as stop:
        shape_files.write_shape_files(folder, shape_files.StoredShape(model, summary), kernels)

    for cause, count in run.images.problems.items():
        warn(f"{count} of {len(run.shots)} images were left out: {cause}")
    title = f"Shape of {summary.body}: {summary.vertices} vertices, {summary.faces} faces"
    print_tables([measures_table(title, summary), *gravity_tables(summary, run.result.learned)])
    typer.echo(of_dsk)
    names = ", ".join(path.name for path in shape_files.LAYOUT.present(folder))
    typer.echo(f"Wrote {names} in {typer.format_filename(folder)}")
    raise typer.Exit(stop.exit_status)


def _reconstruct(run: StoredRun, folder: Path, progress: Progress) -> ShapeModel:
    try:
        return reconstruct(run.shots, run.camera, run.result.landmarks_G, progress, run.hidden)
    except InputError as error:
        lost = [f"{count} left out: {cause}" for cause, count in run.images.problems.items()]
        raise InputError("; ".join([error.cause, *lost]), error.source or folder) from None


def _exporter(run: StoredRun, options: DskOptions) -> tuple[Exporter, str]:
    """With a sentence on what the DSK describes, or on why there is none."""
    is_asked_for = options != DskOptions(None, None, [])
    if run.mission.length_unit != "metre":
        why = "a DSK is in kilometres, and the run is in body radii"
        if is_asked_for:
            raise InputError(f"{why}: run its input with --range")
        return lambda _: {}, f"There is no {shape_files.DSK}: {why}."
    if not is_asked_for and importlib.util.find_spec("spiceypy") is None:
        return lambda _: {}, f"There is no {shape_files.DSK}: it needs `pip install spiceypy`."
    require_extra("archives", "spiceypy")
    from astroslam_ros.io.archives import dsk

    body = run.mission.body
    # A start-up may have made the attitude up.
    has_given_frame = body.attitude is not None and not run.result.assumptions
    target = dsk.choose_target(
        body.name, has_given_frame, options.body_id, options.frame, options.kernels
    )
    caveats = [dsk.TOO_SMALL] if body.radius < dsk.LEAST_RADIUS_M else []
    return partial(dsk.kernel_files, target=target), " ".join([target.remark, *caveats])
