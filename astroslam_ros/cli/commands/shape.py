"""``astroslam shape``."""

import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from astroslam_ros.cli.extras import require_extra

_LARGEST_NAIF_ID = 2**31 - 1


def _of_dsk(name: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="The SPICE DSK", **more)


def command(
    result: Annotated[Path, typer.Argument(metavar="OUT", help="A result folder.")],
    source: Annotated[
        Path | None,
        typer.Option("--input", help="The run's input, if it has moved, or a live run's bag."),
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A mask, in place of the run's.")
    ] = None,
    naif_id: Annotated[
        int | None,
        _of_dsk(
            "--naif-id",
            "CODE",
            "The body's code.",
            show_default="by the body's name",
            min=1,
            max=_LARGEST_NAIF_ID,
        ),
    ] = None,
    frame: Annotated[
        str | None,
        _of_dsk("--frame", "NAME", "The frame that G is.", show_default="the body's, or our own"),
    ] = None,
    kernels: Annotated[
        list[Path] | None,
        _of_dsk("--kernels", "PATH", "A kernel that names the body or the frame; may be repeated."),
    ] = None,
) -> None:
    """Make a mesh of the body from a run's images, and give its volume and density."""
    require_extra("shape", "skimage")
    try:
        from astroslam_ros.cli.shape_run import DskOptions, make_shape

        make_shape(result, source, mask, DskOptions(naif_id, frame, kernels or []))
    except KeyboardInterrupt:
        typer.echo("Stopped by SIGINT.", err=True)
        raise typer.Exit(128 + signal.SIGINT) from None
