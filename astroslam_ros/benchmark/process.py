"""What a whole process costs."""

from __future__ import annotations

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from astroslam_ros.core.errors import AstroSlamError


@dataclass(frozen=True)
class Cost:
    """From start to exit, imports included."""

    wall_s: float
    peak_bytes: int


def measure_python(*arguments: str | Path) -> Cost:
    """Run this interpreter with those arguments."""
    stopwatch = [sys.executable, "-m", "astroslam_ros.benchmark.stopwatch"]
    done = subprocess.run([*stopwatch, sys.executable, *arguments], capture_output=True, text=True)
    if done.returncode:
        why = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise AstroSlamError(f"the measured process failed: {why}")
    wall_s, peak_bytes = done.stdout.split()
    return Cost(float(wall_s), int(peak_bytes))


def measure_run(sequence: Path, output: Path) -> Cost:
    """``astroslam run`` with the default settings."""
    command = ["run", "--output", output.absolute(), "--overwrite", sequence.absolute()]
    return measure_python("-m", "astroslam_ros", *map(str, command))
