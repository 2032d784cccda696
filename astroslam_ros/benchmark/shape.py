"""What ``astroslam shape`` costs, beside ``astroslam run`` on the same input."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.benchmark.process import Cost, measure_python, measure_run
from astroslam_ros.benchmark.report import MEMORY, Figure, Report
from astroslam_ros.benchmark.workspace import Workspace
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.io.formats.summary import read_summary

MOST_S, MOST_BYTES, TARGET_FRAMES = 120.0, 2e9, 130
"""On two cores. A longer run has no target."""


def measure_shape_cost(sequence: Path, work: Workspace) -> Report:
    """Each is run twice, and the second is kept: the first may have had code to compile."""
    output = (work.path / "shape-result").absolute()
    for task in ("Warming the caches", "Measuring"):
        work.say(task)
        run = measure_run(sequence, output)
        shape = measure_python("-m", "astroslam_ros", "shape", output)
    return shape_report(str(sequence), read_summary(output).frames, shape, run)


def shape_report(name: str, frames: int, shape: Cost, run: Cost) -> Report:
    """The ratios say more than the seconds on a machine that is slow or busy."""
    most_s, most_bytes = (MOST_S, MOST_BYTES) if frames <= TARGET_FRAMES else (None, None)
    figures = [
        Figure("shape_s", "astroslam shape, whole process", shape.wall_s, TIME, most=most_s),
        Figure("run_s", "astroslam run, whole process", run.wall_s, TIME),
        Figure("time_ratio", "Time of shape over run", shape.wall_s / run.wall_s),
        Figure("shape_bytes", "Peak memory of shape", shape.peak_bytes, MEMORY, most=most_bytes),
        Figure("run_bytes", "Peak memory of run", run.peak_bytes, MEMORY),
        Figure("memory_ratio", "Memory of shape over run", shape.peak_bytes / run.peak_bytes),
    ]
    note = f"With warm caches. The targets are for up to {TARGET_FRAMES} images on two cores."
    return Report(f"Shape of {name}, {frames} images", figures, {"frames": frames}, [note])
