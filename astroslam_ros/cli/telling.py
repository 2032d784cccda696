"""Telling the user of warnings, of what was assumed, and of what a start-up has found."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import typer

from astroslam_ros.core import rotations
from astroslam_ros.core.mission import Harmonic, Mission
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.io import found
from astroslam_ros.io.notes import ASSUMED
from astroslam_ros.io.recording import Recording

CLEAR_POLE_SIGMAS, CLEAR_POLE_DEG = 5.0, 1.0
"""A pole that moves by more than both of these during a run has really moved."""
PRINTED_HARMONICS = ((2, 0), (2, 2))
"""The degrees and orders of the flattening and the elongation."""


def warn(text: str) -> None:
    """Print a warning on standard error, which keeps it out of any JSON."""
    typer.echo(f"Warning: {text}", err=True)


def tell_of_input(recording: Recording) -> None:
    """Print what stands in for the files that an input lacks, and the warnings about it."""
    for event in recording.events:
        if event.kind == ASSUMED:
            tell_assumed([event.message])
        else:
            warn(event.message)


def tell_assumed(sentences: Iterable[str]) -> None:
    """Print a line for each."""
    for sentence in sentences:
        typer.echo(f"Assumed: {sentence}")


def tell_of_body(result: Result, given: Mission) -> None:
    """Print the spin after a run from little, any estimated gravity, and a unit not the metre."""
    learned = result.learned
    if (given.unknown or given.spacecraft.steady_camera) and "period" in learned:
        typer.echo(
            f"Period: {learned['period']:.6g} ± {learned['period_sigma']:.2g} s. Pole in I: right "
            f"ascension {learned['pole_ra_deg']:.2f}, declination {learned['pole_dec_deg']:.2f} "
            f"± {learned['pole_sigma_deg']:.2g} degrees."
        )
        moved_deg = _pole_moved_deg(result.final)
        is_steady = (result.mission or given).spacecraft.steady_camera
        if is_steady and moved_deg > max(
            CLEAR_POLE_SIGMAS * learned["pole_sigma_deg"], CLEAR_POLE_DEG
        ):
            warn(
                f"as seen from the camera, the pole moved by {moved_deg:.0f} degrees, so the "
                "camera turned or the body tumbles. The period and the pole are those seen at the "
                "last image. For the body's own, give the camera's attitudes in attitude.csv."
            )
    if "gravity" in learned:
        typer.echo(_describe_gravity(learned["gravity"], given))
    if given.length_unit != "metre":
        typer.echo(found.IN_BODY_RADII)


def _describe_gravity(gravity: Mapping[str, Any], given: Mission) -> str:
    terms = [Harmonic(*row) for row in gravity["coefficients"]]
    parts = []
    for term in terms:
        if (term.n, term.m) in PRINTED_HARMONICS:
            parts.append(f"C{term.n}{term.m} {term.C:.3g} ± {term.C_sigma:.2g}")
            if term.m:
                parts.append(f"S{term.n}{term.m} {term.S:.3g} ± {term.S_sigma:.2g}")
    unit = given.length_symbol
    field = f"Gravity to degree {max(term.n for term in terms)}"
    values = ", ".join(parts) or "see summary.json"
    return f"{field}, normalised at {gravity['reference_radius']:g} {unit}: {values}."


def _pole_moved_deg(path: Trajectory) -> float:
    """The angle, in the spacecraft's axes, from the first image's spin to the last's."""
    if path.w_G is None:
        return 0.0
    first_S, last_S = (rotations.from_quaternion(path.q_GS[n]).T @ path.w_G[n] for n in (0, -1))
    return rotations.apart_deg(first_S, last_S)


def tell_how_to_refine(source: Path, output: Path, options: Iterable[tuple[str, object]]) -> None:
    """Print the command that runs the same input from the found mission.

    It repeats those of the options whose value is not None. One that is True is a bare flag.
    """
    mission, camera = output / found.MISSION_FILE, output / found.CAMERA_FILE
    words: list[object] = ["astroslam", "run", source, "-o", output]
    words += ["--mission", mission, "--camera", camera]
    for flag, value in options:
        if value is not None:
            words += [flag] if value is True else [flag, value]
    command = typer.format_filename(shlex.join(map(str, words)))
    typer.echo(f"To refine {found.MISSION_FILE}, edit it and run: {command}")
