"""``astroslam plan``."""

from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.core.errors import InputError


def _above_zero(option: typer.CallbackParam, value: float | None) -> float | None:
    if value is not None and not 1e-9 < value < 1e9:
        raise InputError(
            f"expected a number above zero and under 1e9, not {value:g}", place=option.opts[0]
        )
    return value


def _number(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        name, metavar=metavar, help=text, callback=_above_zero
    )
    return option


def command(
    testbed: Annotated[
        Path | None, typer.Argument(help="A testbed file.", show_default="the paper's experiment")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR")] = Path("plan"),
    orbit: Annotated[
        Path | None,
        typer.Option(metavar="MISSION", help="A mission file whose orbit is scaled to the arena."),
    ] = None,
    range_m: Annotated[
        float | None, _number("--range", "M", "With --orbit: the first range in the arena.")
    ] = None,
    speed_up: Annotated[
        float | None, _number("--speed-up", "N", "With --orbit: real seconds to an arena second.")
    ] = None,
    duration_s: Annotated[float | None, _number("--duration", "S", "Of the orbit.")] = None,
    camera: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A calibration file.", show_default="a 5 degree lens"),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Delete an earlier plan.")] = False,
) -> None:
    """Plan a flight of the testbed, or refuse one that breaks its limits."""
    from astroslam_ros.io.mission import load_mission
    from astroslam_ros.testbed import planning
    from astroslam_ros.testbed.plan_files import write_plan

    settings, lines = planning.load_testbed(testbed), []
    if duration_s is not None:
        settings = planning.with_duration(settings, duration_s)
    if orbit is not None:
        real = load_mission(orbit)
        if real.unknown or real.length_unit != "metre":
            lack = ", ".join(real.unknown) or "lengths in metres"
            raise InputError(f"an orbit to fly needs {lack}", orbit)
        scale = planning.choose_scale(settings, real, range_m, speed_up)
        settings = planning.scaled_testbed(settings, real, scale)
        lines.append(
            f"{real.body.name} at 1:{1 / scale.length:.4g}, {1 / scale.time:.4g} times as fast. "
            f"To scale, its radius is {real.body.radius * scale.length:.3f} m."
        )
    elif range_m or speed_up:
        raise InputError("--range and --speed-up scale a real orbit: give --orbit")
    plan = planning.checked_plan(settings, planning.load_lab_camera(camera), orbit or testbed)
    write_plan(output, plan, overwrite)
    lines += planning.describe(plan)
    lines.append(f"Wrote {output}. Try it: astroslam up sim testbed:={output / 'testbed.yaml'}")
    typer.echo("\n".join(lines))
