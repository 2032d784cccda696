"""``astroslam campaign``."""

import math
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.campaign.workers import WAIT_S, Workers
from astroslam_ros.cli.extras import require_extra
from astroslam_ros.core.errors import InputError


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            help="lab, vesta, bennu, terminator, low-orbit, approach, or a scenario file."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="The folder to write, or to resume."),
    ],
    runs: Annotated[
        int, typer.Option(min=1, max=1_000_000, help="Seeds, for each combination of swept values.")
    ],
    frames: Annotated[int | None, typer.Option(help="The number of images in a run.")] = None,
    seed: Annotated[int | None, typer.Option(help="The first seed.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the scenario, or a setting."),
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="KEY=A,B", help="Fly every seed with each value; may be repeated."
        ),
    ] = None,
    presets: Annotated[
        list[str] | None, typer.Option("--preset", metavar="NAME", help="Several are swept.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings, above each preset's.")
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault", metavar="NAME", help="As in burn, or any. Each run draws one of those named."
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", "--workers", min=1, help="Workers on this machine.", show_default="one a core"
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, or scheduler file."),
    ] = None,
    wait_s: Annotated[
        float,
        typer.Option("--wait", metavar="SECONDS", min=0, help="How long to wait for a worker."),
    ] = WAIT_S,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the folder's campaign, and begin anew.")
    ] = False,
) -> None:
    """Simulate and navigate many seeds on Dask, and compare the errors with the covariance."""
    require_extra("campaign", "distributed", "embreex")
    if jobs and scheduler is not None:
        raise InputError("give --jobs or --scheduler, not both: a scheduler has its own workers")
    if math.isnan(wait_s):
        raise InputError("must be a number", "--wait")
    from astroslam_ros.campaign.cluster import remote_client
    from astroslam_ros.campaign.folder import open_folder
    from astroslam_ros.campaign.plan import make_plan
    from astroslam_ros.cli.campaign_run import conduct

    options = {"frames": frames, "seed": seed}
    given = [f"{key}={value}" for key, value in options.items() if value is not None]
    keys = [*(overrides or ()), *given]
    plan = make_plan(scenario, keys, sweeps or (), presets or (), config, faults or ())
    if overwrite and scheduler is not None:  # A mistyped address must not cost the earlier runs.
        with remote_client(scheduler):
            pass
    with open_folder(output, plan, overwrite) as folder:
        raise typer.Exit(conduct(folder, runs, Workers(jobs, scheduler, wait_s), overwrite))
