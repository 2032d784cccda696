"""Telling the user what was assumed about an input, and what a start-up has found."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from pathlib import Path

import typer

from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.io import found
from astroslam_ros.io.notes import ASSUMED
from astroslam_ros.io.recording import Recording


def tell_of_input(recording: Recording) -> None:
    """Print what stands in for the files that an input lacks, and the warnings about it."""
    for event in recording.events:
        if event.kind == ASSUMED:
            tell_assumed([event.message])
        else:
            typer.echo(f"Warning: {event.message}", err=True)


def tell_assumed(sentences: Iterable[str]) -> None:
    """Print a line for each."""
    for sentence in sentences:
        typer.echo(f"Assumed: {sentence}")


def tell_of_body(result: Result, given: Mission) -> None:
    """Print the spin at the end of a run from little, and a unit that is not the metre."""
    learned = result.learned
    if (given.unknown or given.spacecraft.steady_camera) and "period" in learned:
        typer.echo(
            f"Period: {learned['period']:.6g} ± {learned['period_sigma']:.2g} s. Pole in I: right "
            f"ascension {learned['pole_ra_deg']:.2f}, declination {learned['pole_dec_deg']:.2f} "
            f"± {learned['pole_sigma_deg']:.2g} degrees."
        )
    if given.length_unit != "metre":
        typer.echo(found.IN_BODY_RADII)


def tell_how_to_refine(source: Path, output: Path, interval_s: float | None) -> None:
    """Print the command that runs the same input from the found mission."""
    mission, camera = output / found.MISSION_FILE, output / found.CAMERA_FILE
    words = ["astroslam", "run", source, "-o", output, "--mission", mission, "--camera", camera]
    words += ["--interval", f"{interval_s:.15g}"] if interval_s else []
    command = typer.format_filename(shlex.join(map(str, words)))
    typer.echo(f"To refine {found.MISSION_FILE}, edit it and run: {command}")
