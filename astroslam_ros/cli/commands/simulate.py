"""``astroslam simulate``."""

from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.cli.extras import require_extra
from astroslam_ros.cli.input_options import Overwrite
from astroslam_ros.cli.progress_bar import progress_bar


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            help="lab, vesta, bennu, terminator, low-orbit, approach, or a scenario file."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The sequence folder to write.")],
    frames: Annotated[int | None, typer.Option(help="The number of images.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Images a second.")] = None,
    seed: Annotated[int | None, typer.Option(help="Changes the body, noise and priors.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key, as in lens.scale=0.5."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Render a sequence with truth, around a procedural asteroid or your own mesh."""
    require_extra("sim", "embreex")
    from astroslam_ros.sim.scenario_files import load_scenario
    from astroslam_ros.sim.simulation import Simulation

    options = {"frames": frames, "rate_hz": rate, "seed": seed}
    given = [f"{key}={value}" for key, value in options.items() if value is not None]
    simulation = Simulation(load_scenario(scenario, [*(overrides or ()), *given]))
    with progress_bar("Rendering", simulation.frame_count) as advance:
        simulation.write(output, overwrite, on_frame=advance)
    typer.echo(f"Wrote {simulation.frame_count} images and their truth to {output}")
