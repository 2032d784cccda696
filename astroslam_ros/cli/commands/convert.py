"""``astroslam convert``."""

import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from astroslam_ros.cli import input_options as options
from astroslam_ros.cli.progress_bar import progress_bar
from astroslam_ros.core.errors import InputError

if TYPE_CHECKING:
    from astroslam_ros.core.measurements import Measurement
    from astroslam_ros.io.recording import Recording


def command(
    source: options.Input,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A folder; or NAME.mcap, or NAME.bag for ROS 1."),
    ],
    mission: options.MissionFile = None,
    camera: options.CameraFile = None,
    overwrite: options.Overwrite = False,
    focal_px: options.FocalLength = None,
    interval_s: options.Interval = None,
    range_m: options.Range = None,
    **topics: str | None,
) -> None:
    """Turn a sequence folder into a bag; or a bag, a video or images into a sequence folder."""
    from astroslam_ros.cli.telling import tell_of_input, warn
    from astroslam_ros.io.bags import export
    from astroslam_ros.io.inputs import open_input
    from astroslam_ros.io.sequence import has_image_list
    from astroslam_ros.io.stand_ins import StandIns, needs_attitude
    from astroslam_ros.io.streams import ATTITUDE

    if output.resolve() == source.resolve():
        raise InputError("the output must not be the input", output)
    if output.suffix == ".db3":
        raise InputError("bags are written as MCAP: name a folder or an .mcap file", output)
    choice, stand_ins = options.topic_choice(topics), StandIns(focal_px, interval_s, range_m)
    recording = open_input(source, mission, camera, choice, checks=False, stand_ins=stand_ins)
    tell_of_input(recording)
    warnings = []
    if ATTITUDE not in recording.streams and needs_attitude(recording.mission):
        warnings.append("the bag has no attitude topic, and a run will need attitude.csv")

    to_bag = (source.is_dir() and has_image_list(source)) or output.suffix in export.FILE_SUFFIXES
    write = export.write_bag if to_bag else _write_sequence
    # Unwinding, as on Ctrl-C, removes the unfinished output.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with progress_bar("Converting", recording.frame_count) as advance:
        write(output, recording, _watched(recording, advance, warnings), overwrite)
    for warning in warnings:
        warn(warning)
    kind, name = "bag" if to_bag else "sequence", typer.format_filename(output)
    typer.echo(f"Wrote {recording.frame_count} images to the {kind} {name}")


def _watched(
    recording: "Recording", advance: Callable[[], None], warnings: list[str]
) -> Iterator["Measurement"]:
    from astroslam_ros.core.measurements import Frame

    for measurement in recording.measurements():
        if isinstance(measurement, Frame):
            advance()
            if measurement.problem:
                warnings.append(f"{measurement.problem}; it is written as an empty image")
        yield measurement


def _write_sequence(
    folder: Path, recording: "Recording", measurements: Iterator["Measurement"], overwrite: bool
) -> None:
    from astroslam_ros.io.sequence import SequenceWriter

    with SequenceWriter(folder, recording.mission, recording.camera, overwrite) as writer:
        for measurement in measurements:
            writer.add(measurement)
        if (truth := recording.truth()) is not None:
            writer.add_truth(truth, recording.shape())
