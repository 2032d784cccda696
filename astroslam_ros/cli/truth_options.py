"""Options of the commands that compare a result with the truth."""

from typing import Annotated

import typer

Tolerance = Annotated[
    float,
    typer.Option(
        "--tolerance",
        metavar="SECONDS",
        help="How far in time a true pose may be from the estimate it is compared with.",
    ),
]
