"""The folder for rendered sequences and results."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workspace:
    """Where a benchmark writes, and how it tells of its progress."""

    path: Path
    say: Callable[[str], None]

    def lab_sequence(self, frames: int, rate_hz: float, *overrides: str) -> Path:
        """The lab scenario, rendered unless the very same scenario is here already."""
        from astroslam_ros.sim.scenario_files import load_scenario  # These need the sim extra.
        from astroslam_ros.sim.simulation import Simulation

        scenario = load_scenario("lab", [f"frames={frames}", f"rate_hz={rate_hz}", *overrides])
        digest = hashlib.sha256(scenario.model_dump_json().encode()).hexdigest()[:8]
        folder = self.path / f"lab-{frames}-frames-{rate_hz:g}-hz-{digest}"
        if not (folder / "images.csv").exists():
            self.say(f"Rendering {folder}")
            Simulation(scenario).write(folder)
        return folder

    def live_sequence(self, frames: int, rate_hz: float) -> Path:
        """The lab scenario with its sensors at the rate that they have in the lab."""
        return self.lab_sequence(frames, rate_hz, "instruments.rate_hz=100")


@contextmanager
def open_workspace(keep: Path | None, say: Callable[[str], None]) -> Iterator[Workspace]:
    """The folder to keep, or else one that is removed afterwards."""
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        yield Workspace(keep, say)
    else:
        with tempfile.TemporaryDirectory(prefix="astroslam-benchmark-") as folder:
            yield Workspace(Path(folder), say)
