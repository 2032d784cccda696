"""``astroslam evaluate``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.cli.truth_options import Tolerance
from astroslam_ros.cli.verdict_options import Strict, exit_status, print_verdict
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation import TOLERANCE_S


def command(
    result: Annotated[Path, typer.Argument(metavar="OUT", help="A result folder.")],
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A truth folder or a sequence.",
            show_default="OUT/truth, or the input's",
        ),
    ] = None,
    tolerance_s: Tolerance = TOLERANCE_S,
    align: Annotated[
        bool, typer.Option("--align", help="First fit the estimate to the truth, rigidly.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")] = False,
    strict: Strict = False,
) -> None:
    """Print the errors of a result against the truth, and its verdict."""
    from astroslam_ros.cli.telling import warn
    from astroslam_ros.evaluation.loading import NOT_SCORED, load_run
    from astroslam_ros.evaluation.shape_tables import shape_error_tables
    from astroslam_ros.evaluation.tables import error_tables, print_tables

    run = load_run(result, truth, tolerance_s, align)
    if not run.in_metres:
        raise InputError(NOT_SCORED, result)
    if run.truth is None and run.scores.tracking is None:
        raise InputError("no such folder: name the truth with --truth", result / "truth")
    for warning in run.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(run.as_dict(), indent=2))
    else:
        print_tables([*error_tables(run), *shape_error_tables(run)])
        print_verdict(run.result)
    raise typer.Exit(exit_status(run.result, strict))
