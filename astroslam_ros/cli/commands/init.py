"""``astroslam init``."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.core.errors import InputError


def command(
    path: Annotated[
        Path | None,
        typer.Argument(show_default="mission.yaml", help="The file, or a folder to put it in."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The same, as an option.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write a commented mission file to start from."""
    from astroslam_ros.io.files import atomic

    if path and output:
        raise InputError("name the file once: as an argument or with --output")
    path = path or output or Path()
    if path.is_dir() or not path.suffix:
        path /= "mission.yaml"
    if path.exists() and not overwrite:
        raise InputError("exists already: pass --overwrite to replace it", path)
    template = resources.files("astroslam_ros.io") / "mission_template.yaml"
    atomic.write_bytes(path, template.read_bytes())
    typer.echo(f"Wrote {typer.format_filename(path)}: replace its example values with yours")
