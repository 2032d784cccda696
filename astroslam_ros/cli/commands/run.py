"""astroslam run"""

from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.bringup.memory import keep_freed_memory
from astroslam_ros.cli import input_options as options
from astroslam_ros.cli.extras import require_extra
from astroslam_ros.cli.lasting import lasting
from astroslam_ros.cli.verdict_options import Strict, exit_status, print_verdict
from astroslam_ros.view import HOST, PORT


def command(
    source: options.Input,
    output: Annotated[Path, typer.Option("--output", "-o", help="The result folder.")],
    mission: options.MissionFile = None,
    camera: options.CameraFile = None,
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="default, paper, vision-only or dynamics-only.")
    ] = "default",
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings, above the preset's.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="One setting, as in backend.dynamics=false."
        ),
    ] = None,
    map_path: Annotated[
        Path | None,
        typer.Option("--map", metavar="PATH", help="Start in the map of an earlier result."),
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An image, black where to ignore the view.")
    ] = None,
    overwrite: options.Overwrite = False,
    checks: Annotated[
        bool, typer.Option(help="Refuse likely slips of units, clocks or the camera's mode.")
    ] = True,
    strict: Strict = False,
    focal_px: options.FocalLength = None,
    interval_s: options.Interval = None,
    range_m: options.Range = None,
    view: Annotated[bool, typer.Option("--view", help="Show the run in a browser.")] = False,
    view_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the view listens; 0.0.0.0 is everywhere.")
    ] = HOST,
    view_port: Annotated[
        int,
        typer.Option(metavar="PORT", min=0, max=65535, help="Its port, or the next that is free."),
    ] = PORT,
    view_stay: Annotated[
        bool | None,
        typer.Option(
            help="Serve the view after the run, until Ctrl-C.",
            show_default="on a terminal, while its page is open",
        ),
    ] = None,
    **topics: str | None,
) -> None:
    """Estimate the trajectory and the map from a sequence, a bag, or only pictures."""
    from astroslam_ros.cli import telling
    from astroslam_ros.cli.interrupts import StopRequest
    from astroslam_ros.cli.run_view import RunView
    from astroslam_ros.io.checks.plausibility import check_map_fits
    from astroslam_ros.io.inputs import open_input
    from astroslam_ros.io.results import load_map
    from astroslam_ros.io.settings import load_settings, with_mask
    from astroslam_ros.io.stand_ins import StandIns

    if view:
        require_extra("view", "viser")
    settings = load_settings(preset, config, overrides or ())
    settings = with_mask(settings, mask) if mask else settings
    saved_map = load_map(map_path) if map_path else None
    stand_ins = StandIns(focal_px, interval_s, range_m)
    recording = open_input(source, mission, camera, options.topic_choice(topics), checks, stand_ins)
    if saved_map:
        check_map_fits(recording.mission)
    telling.tell_of_input(recording)

    with closing(RunView(recording, view_host, view_port)) if view else nullcontext() as shown:
        # Bad input has been refused by now, without the wait for the solver's libraries.
        with lasting():
            from astroslam_ros.cli.offline_run import describe, navigate

        keep_freed_memory()
        if shown:
            shown.open()
        with StopRequest() as stop:
            result = navigate(
                recording, settings, output, saved_map, overwrite, stop, interval_s, shown
            )
        typer.echo(describe(result))
        telling.tell_of_body(result, recording.mission)
        early = f"Stopped by {stop.received.name}. " if stop.received else ""
        typer.echo(f"{early}Wrote {typer.format_filename(output)}")
        if result.mission is not None:
            # The found files stand for the mission, the camera and the range, and for nothing else.
            again = [
                ("--interval", interval_s and f"{interval_s:.15g}"),
                ("--preset", None if preset == "default" else preset),
                ("--config", config),
                *(("--set", override) for override in overrides or ()),
                ("--mask", mask),
                ("--map", map_path),
                ("--no-checks", None if checks else True),
                *((f"--{name.replace('_', '-')}", topic) for name, topic in topics.items()),
            ]
            telling.tell_how_to_refine(source, output, again)
        print_verdict(result)
        if shown and not stop.received:
            shown.stay(view_stay)
    raise typer.Exit(stop.exit_status or exit_status(result, strict))
