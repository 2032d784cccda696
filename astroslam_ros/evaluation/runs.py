"""A result together with its truth and its errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.evaluation.scores import Scores
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.evaluation.units import LENGTH, LENGTH_IN_RADII, SPEED, SPEED_IN_RADII, Quantity
from astroslam_ros.io.formats.summary import Summary
from astroslam_ros.io.found import IN_BODY_RADII
from astroslam_ros.io.shape_files import StoredShape


@dataclass(frozen=True)
class Run:
    """What tables and reports are made from."""

    name: str
    result: Result
    truth: Trajectory | None = None
    surface: Surface | None = None
    scores: Scores = field(default_factory=Scores)
    summary: Summary = field(default_factory=Summary)
    shape: StoredShape | None = None
    """What ``astroslam shape`` has made of the run."""
    setup: tuple[Mission, Camera] | None = None
    """As the run calibrated them. They are read only with a shape."""

    @property
    def start_s(self) -> float:
        """The stamp of the first image."""
        return float(self.result.final.times_s[0])

    @property
    def in_metres(self) -> bool:
        """False for a run in body radii."""
        return self.summary.length_unit == "metre"

    @property
    def length(self) -> Quantity:
        """The units of the result's lengths."""
        return LENGTH if self.in_metres else LENGTH_IN_RADII

    @property
    def speed(self) -> Quantity:
        """The units of its speeds."""
        return SPEED if self.in_metres else SPEED_IN_RADII

    @property
    def warnings(self) -> list[str]:
        """What a reader must know first: that the run was cut short, or is not in metres."""
        cut_short = [event.message for event in self.result.events if event.kind == "incomplete"]
        return cut_short if self.in_metres else [*cut_short, IN_BODY_RADII]

    def as_dict(self) -> dict[str, Any]:
        """The scores and the verdict, for JSON."""
        verdict = {"verdict": self.result.verdict, "reasons": list(self.result.reasons)}
        return self.scores.as_dict() | verdict

    def elapsed_s(self, times_s: Array) -> Array:
        """Stamps as times from the first image."""
        return times_s - self.start_s


def in_one_unit(runs: Sequence[Run]) -> Run:
    """A run whose units stand for those of all. Runs in different units are refused."""
    first, *others = runs
    for other in others:
        if other.in_metres != first.in_metres:
            cause = "one is in metres and one in body radii, so they cannot share a figure"
            raise InputError(cause, f"{first.name} and {other.name}")
    return first


def truths(runs: Sequence[Run]) -> list[tuple[Run, Trajectory]]:
    """Each different truth once, with the first run that has it."""
    found: list[tuple[Run, Trajectory]] = []
    for run in runs:
        if run.truth and not any(np.array_equal(run.truth.r_SG_G, t.r_SG_G) for _, t in found):
            found.append((run, run.truth))
    return found
