"""How a command ends with a verdict."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from astroslam_ros.core.result import Result

Strict = Annotated[
    bool, typer.Option("--strict", help="End with status 1 unless the verdict is ok.")
]


def print_verdict(result: "Result") -> None:
    """The last lines of a command's output."""
    from astroslam_ros.core.verdict import Verdict

    typer.echo("\n".join(Verdict(result.verdict, result.reasons).lines()))


def exit_status(result: "Result", strict: bool) -> int:
    """Zero, unless ``--strict`` objects. The verdict that was printed is the explanation."""
    from astroslam_ros.core.verdict import OK

    return int(strict and result.verdict != OK)
