"""``astroslam import``."""

from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.cli.extras import require_extra
from astroslam_ros.cli.input_options import Overwrite


def command(
    products: Annotated[
        list[Path], typer.Argument(help="PDS3, PDS4 or FITS images, or folders of them.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The sequence folder to write.")],
    kernels: Annotated[
        list[Path] | None,
        typer.Option(
            "--kernels", "-k", help="A SPICE kernel, a meta-kernel or a folder. May be repeated."
        ),
    ] = None,
    shape: Annotated[
        Path | None, typer.Option(help="A shape model for truth/: a mesh or a DSK, in m or km.")
    ] = None,
    target: Annotated[str | None, typer.Option(help="The body's SPICE name or id.")] = None,
    instrument: Annotated[str | None, typer.Option(help="The camera's SPICE name or id.")] = None,
    filter_name: Annotated[
        str | None, typer.Option("--filter", help="Take only the images through this filter.")
    ] = None,
    axes: Annotated[
        str | None,
        typer.Option(help="The instrument's axes along stored samples and lines, as in +x,-y."),
    ] = None,
    camera: Annotated[
        Path | None, typer.Option(help="A calibration file, in place of the instrument kernel's.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key of mission.yaml."),
    ] = None,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Leave out images that lack pixels or geometry.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Make a sequence with truth from a mission's archived images and SPICE kernels."""
    require_extra("archives", "pdr", "spiceypy", "astropy")
    from astroslam_ros.io.archives.importer import Options, import_archive

    options = Options(
        kernels=kernels or (),
        target=target,
        instrument=instrument,
        filter=filter_name,
        axes=axes,
        camera=camera,
        shape=shape,
        overrides=overrides or (),
        skip_bad=skip_bad,
        overwrite=overwrite,
    )
    count = import_archive(products, output, options)
    typer.echo(f"Wrote {count} images and their truth to {output}")
