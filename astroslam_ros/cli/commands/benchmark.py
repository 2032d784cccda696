"""``astroslam benchmark`` and its kinds."""

import importlib.util
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from astroslam_ros.benchmark.workspace import open_workspace
from astroslam_ros.cli.extras import require_extra
from astroslam_ros.core.errors import AstroSlamError, InputError

if TYPE_CHECKING:
    from astroslam_ros.benchmark.report import Report

command = typer.Typer(
    no_args_is_help=True, help="Measure speed, latency, growth and accuracy against their targets."
)

ScenarioKeys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of the scenario, as in frames=60."),
]
Jobs = Annotated[int, typer.Option(min=1, help="Seeds to run at once.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
Work = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep results here, and rendered sequences for next time."),
]
OptionalSequence = Annotated[
    Path | None, typer.Argument(help="A sequence folder. Without one, the lab is rendered.")
]
Frames = Annotated[int, typer.Option(min=20, help="Images to render, if no sequence is given.")]


@command.command()
def speed(
    sequence: Annotated[Path, typer.Argument(help="A sequence folder.")],
    repeats: Annotated[int, typer.Option(min=1, help="Timed runs of each.")] = 3,
    colmap: Annotated[bool, typer.Option("--colmap", help="Time pycolmap too.")] = False,
    work: Work = None,
    as_json: AsJson = False,
) -> None:
    """Time `astroslam run` against a loop that only finds and matches ORB features."""
    if colmap:
        require_extra("benchmark", "pycolmap")
    from astroslam_ros.benchmark.speed import measure_speed

    with open_workspace(work, _say) as workspace:
        _show("speed", measure_speed(sequence, repeats, colmap, workspace), as_json)


@command.command()
def live(
    sequence: OptionalSequence = None,
    rates_hz: Annotated[
        list[float] | None,
        typer.Option(
            "--rate", metavar="HZ", help="Images a second; may be repeated.", show_default="15, 30"
        ),
    ] = None,
    frames: Frames = 225,
    work: Work = None,
    as_json: AsJson = False,
) -> None:
    """Play images to the live nodes, and measure dropped frames, latency and the pose rate."""
    rates_hz = rates_hz or [15.0, 30.0]
    _check_live(rates_hz)
    if sequence is None:
        require_extra("sim", "embreex")
    from astroslam_ros.benchmark.live import measure_rates

    with open_workspace(work, _say) as workspace:
        _show("live", measure_rates(sequence, rates_hz, frames, workspace), as_json)


@command.command()
def control(
    sequence: OptionalSequence = None,
    rate_hz: Annotated[float, typer.Option("--rate", metavar="HZ", help="Images a second.")] = 15.0,
    frames: Frames = 225,
    work: Work = None,
    as_json: AsJson = False,
) -> None:
    """Compare the trajectory tracker's rate and worst period beside navigation with those alone."""
    _check_live([rate_hz])
    require_extra("sim", "embreex")
    from astroslam_ros.benchmark.control import control_report
    from astroslam_ros.nodes.playback.control_benchmark import measure_control

    with open_workspace(work, _say) as workspace:
        sequence = sequence or workspace.live_sequence(frames, rate_hz)
        _say(f"Flying alone, and then beside navigation at {rate_hz:g} Hz")
        report = control_report(sequence.name, measure_control(sequence, rate_hz))
        _show("control", [report], as_json)


@command.command()
def long(
    sequence: OptionalSequence = None,
    frames: Frames = 1200,
    work: Work = None,
    as_json: AsJson = False,
) -> None:
    """Compare the cost, memory and accuracy of a long run with those of its first tenth."""
    if sequence is None:
        require_extra("sim", "embreex")
    from astroslam_ros.benchmark.long_run import measure_long

    with open_workspace(work, _say) as workspace:
        sequence = sequence or workspace.lab_sequence(frames, rate_hz=1.0)
        _show("long", [measure_long(sequence, workspace)], as_json)


@command.command()
def shape(
    sequence: OptionalSequence = None,
    frames: Frames = 130,
    work: Work = None,
    as_json: AsJson = False,
) -> None:
    """Compare the time and the memory of `astroslam shape` with those of the run before it."""
    require_extra("shape", "skimage")
    if sequence is None:
        require_extra("sim", "embreex")
    from astroslam_ros.benchmark.shape import measure_shape_cost

    with open_workspace(work, _say) as workspace:
        sequence = sequence or workspace.lab_sequence(frames, rate_hz=1.0)
        _show("shape", [measure_shape_cost(sequence, workspace)], as_json)


@command.command()
def seeds(
    scenario: Annotated[str, typer.Argument(help="lab, vesta, bennu, or a scenario file.")] = "lab",
    count: Annotated[int, typer.Option("--seeds", min=1, help="How many seeds.")] = 20,
    overrides: ScenarioKeys = None,
    jobs: Jobs = 1,
    as_json: AsJson = False,
) -> None:
    """Measure the position error and its NEES over seeds of the simulator."""
    require_extra("sim", "embreex")
    from astroslam_ros.benchmark.seeds import measure_seeds

    _show("seeds", [measure_seeds(scenario, overrides or [], count, jobs, _say)], as_json)


@command.command()
def faults(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="lab, vesta, bennu, or scenario files.", show_default="lab bennu"),
    ] = None,
    chosen: Annotated[
        list[str] | None,
        typer.Option(
            "--fault", metavar="NAME", help="As in gyro-bias; may be repeated.", show_default="all"
        ),
    ] = None,
    count: Annotated[int, typer.Option("--seeds", min=1, help="How many seeds.")] = 5,
    overrides: ScenarioKeys = None,
    jobs: Jobs = 2,
    as_json: AsJson = False,
) -> None:
    """Count how often a wrong set-up is noticed and named, and measure what it costs."""
    require_extra("sim", "embreex")
    from astroslam_ros.benchmark.faults import measure_faults

    names = scenarios or ["lab", "bennu"]
    _show(
        "faults", measure_faults(names, chosen or [], overrides or [], count, jobs, _say), as_json
    )


def _check_live(rates_hz: list[float]) -> None:
    if not all(0 < rate_hz < math.inf for rate_hz in rates_hz):
        raise InputError("must be a finite number above zero", "--rate")
    if importlib.util.find_spec("rclpy") is None:
        raise AstroSlamError("this command needs ROS 2: source an install of it, or run make setup")


def _say(text: str) -> None:
    typer.echo(text, err=True)


def _show(kind: str, reports: "list[Report]", as_json: bool) -> None:
    from astroslam_ros.benchmark.report import to_json
    from astroslam_ros.evaluation.tables import print_tables

    if as_json:
        print(to_json(kind, reports))
    else:
        print_tables([table for report in reports for table in (report.table(), *report.details)])
