"""``astroslam table``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.cli.truth_options import Tolerance
from astroslam_ros.evaluation import TOLERANCE_S


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SEQUENCE...", help="Sequence folders with truth.")
    ],
    presets: Annotated[
        list[str] | None,
        typer.Option("--preset", metavar="NAME", help="May be repeated.", show_default="all"),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings, above each preset's.")
    ] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Keep results, as DIR/SEQUENCE/PRESET."),
    ] = None,
    tolerance_s: Tolerance = TOLERANCE_S,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")] = False,
) -> None:
    """Run each sequence with each preset, and print the errors in one table."""
    from astroslam_ros.cli.sweep import open_cases, run_case
    from astroslam_ros.core.settings import PRESETS
    from astroslam_ros.evaluation.tables import comparison, print_tables
    from astroslam_ros.io.settings import load_settings

    settings = {name: load_settings(name, config, overrides or ()) for name in presets or PRESETS}
    runs = [
        run_case(case, preset, settings[preset], output, tolerance_s)
        for case in open_cases(sources, tolerance_s)
        for preset in settings
    ]
    if as_json:
        print(json.dumps({run.name: run.as_dict() for run in runs}, indent=2))
    else:
        print_tables([comparison(runs)])
