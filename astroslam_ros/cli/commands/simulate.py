"""astroslam simulate"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[str, typer.Argument(help="lab, vesta, bennu, or a scenario file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The sequence folder to write.")],
    frames: Annotated[int | None, typer.Option(help="The number of images.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Images a second.")] = None,
    seed: Annotated[int | None, typer.Option(help="Changes the body, noise and priors.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key, as in lens.scale=0.5."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier sequence, not move it aside.")
    ] = False,
) -> None:
    """Render a sequence with truth, around a procedural asteroid or your own mesh."""
    from rich.console import Console
    from rich.progress import Progress

    from astroslam_ros.sim.scenario_files import load_scenario
    from astroslam_ros.sim.simulation import Simulation

    options = {"frames": frames, "rate_hz": rate, "seed": seed}
    given = [f"{key}={value}" for key, value in options.items() if value is not None]
    simulation = Simulation(load_scenario(scenario, [*(overrides or ()), *given]))
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Rendering", total=simulation.frame_count)
        simulation.write(output, overwrite, on_frame=lambda: progress.advance(task))
    typer.echo(f"Wrote {simulation.frame_count} images and their truth to {output}")
