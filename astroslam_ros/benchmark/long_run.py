"""Whether time, memory and error stay level: a sequence against its own first tenth."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.process import Cost, measure_run
from astroslam_ros.benchmark.report import MEMORY, Figure, Report
from astroslam_ros.benchmark.workspace import Workspace
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.units import LENGTH, TIME
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.results import read_result
from astroslam_ros.io.sequence import SequenceWriter

LEAST_FRAMES = 20
MOST_COST_RATIO = 1.15
MOST_MEMORY_RATIO = 2.0
MOST_MEMORY_BYTES = 1.5e9


@dataclass(frozen=True)
class Leg:
    """One process."""

    cost: Cost
    accuracy: Accuracy
    timing_s: Array


def measure_long(sequence: Path, work: Workspace) -> Report:
    """Each run is a process of its own."""
    recording = open_input(sequence)
    if recording.frame_count < LEAST_FRAMES:
        raise InputError(f"the benchmark needs {LEAST_FRAMES} images or more", sequence)
    truth = recording.truth()
    if truth is None:
        raise InputError("the benchmark needs a sequence with truth", sequence)
    head = work.path / "first-tenth"
    write_head(recording, recording.frame_count // 10, head)
    work.say("Warming the caches")  # Compiling would raise the short run's peak memory.
    measure_run(head, work.path / "short-result")
    work.say("Running the first tenth")
    short = _run(head, work.path / "short-result", truth)
    work.say(f"Running all {recording.frame_count} images")
    whole = _run(sequence, work.path / "long-result", truth)
    return long_report(f"{sequence.name} against its first tenth", short, whole)


def write_head(recording: Recording, frames: int, folder: Path) -> None:
    """A sequence that ends after so many frames."""
    with SequenceWriter(folder, recording.mission, recording.camera, overwrite=True) as writer:
        for measurement in recording.measurements():
            writer.add(measurement)
            frames -= isinstance(measurement, Frame)
            if not frames:
                return


def cost_by_tenth_s(timing_s: Array) -> list[float]:
    """The mean time of an image, front end and back end together, in each tenth of a run."""
    return [float(tenth.mean()) for tenth in np.array_split(timing_s.sum(axis=1), 10)]


def long_report(title: str, short: Leg, whole: Leg) -> Report:
    """The short run's figures are the long run's targets."""
    tenths_s = cost_by_tenth_s(whole.timing_s)
    second_s, last_s = tenths_s[1], tenths_s[-1]
    short_bytes, long_bytes = short.cost.peak_bytes, whole.cost.peak_bytes
    before, after = short.accuracy, whole.accuracy
    figures = [
        Figure("second_tenth_s", "Cost a frame, second tenth", second_s, TIME),
        Figure("last_tenth_s", "  last tenth", last_s, TIME),
        Figure("cost_ratio", "  ratio", last_s / second_s, most=MOST_COST_RATIO),
        Figure("short_peak_bytes", "Peak memory, short run", short_bytes, MEMORY),
        Figure("long_peak_bytes", "  long run", long_bytes, MEMORY, most=MOST_MEMORY_BYTES),
        Figure("memory_ratio", "  ratio", long_bytes / short_bytes, most=MOST_MEMORY_RATIO),
        *_no_worse("final_rms_m", "Final RMS", before.final_rms_m, after.final_rms_m),
        *_no_worse("online_rms_m", "Online RMS", before.online_rms_m, after.online_rms_m),
        Figure("short_nees", "Online NEES, short run", before.nees),
        Figure("long_nees", "  long run", after.nees),
    ]
    runs = {
        name: {"frames": len(leg.timing_s), **asdict(leg.cost)}
        for name, leg in (("short", short), ("long", whole))
    }
    note = (
        f"{len(short.timing_s)} and {len(whole.timing_s)} images, in processes of "
        f"{TIME.text(short.cost.wall_s)} and {TIME.text(whole.cost.wall_s)}."
    )
    return Report(title, figures, {"cost_by_tenth_s": tenths_s, **runs}, [note])


def _no_worse(key: str, label: str, short_m: float, long_m: float) -> list[Figure]:
    return [
        Figure(f"short_{key}", f"{label}, short run", short_m, LENGTH),
        Figure(f"long_{key}", "  long run", long_m, LENGTH, most=short_m),
    ]


def _run(sequence: Path, output: Path, truth: Trajectory) -> Leg:
    cost = measure_run(sequence, output)
    result = read_result(output)
    return Leg(cost, Accuracy.of(result, truth), result.timing_s)
