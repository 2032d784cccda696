"""A benchmark's outcome, as a table or as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from astroslam_ros.evaluation.tables import ABSENT, Table
from astroslam_ros.evaluation.units import NUMBER, Quantity, Unit

FORMAT = 1
MEMORY = Quantity((Unit("MB", 1e6),))
FREQUENCY = Quantity((Unit("Hz", 1.0),))


@dataclass(frozen=True)
class Figure:
    """One number in SI units, and the bounds of its target if it has one."""

    key: str
    label: str
    value: float
    quantity: Quantity | None = NUMBER
    """None for a count."""
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool | None:
        """None without a target. NaN meets none."""
        if self.least is None and self.most is None:
            return None
        above = self.least is None or self.value >= self.least
        return bool(above and (self.most is None or self.value <= self.most))

    def cells(self) -> list[str]:
        """The label, the value, the target and whether it is met."""
        limits = (("at least", self.least), ("at most", self.most))
        target = [f"{words} {self._text(bound)}" for words, bound in limits if bound is not None]
        verdict = {None: "", True: "yes", False: "NO"}[self.met]
        return [self.label, self._text(self.value), ", ".join(target), verdict]

    def _text(self, value: float) -> str:
        if not math.isfinite(value):
            return ABSENT
        return self.quantity.text(value) if self.quantity else f"{value:.0f}"


@dataclass(frozen=True)
class Report:
    """The figures of one measurement, and the samples they were drawn from."""

    title: str
    figures: Sequence[Figure]
    samples: dict[str, Any]
    notes: Sequence[str] = ()
    details: Sequence[Table] = ()
    """Printed after the figures. JSON has their content among the samples."""

    def table(self) -> Table:
        """For a terminal."""
        rows = [figure.cells() for figure in self.figures]
        return Table(self.title, ["", "Measured", "Target", "Met"], rows, self.notes)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, with the figures by key."""
        targets = {
            figure.key: {"least": figure.least, "most": figure.most, "met": figure.met}
            for figure in self.figures
            if figure.met is not None
        }
        figures = {figure.key: figure.value for figure in self.figures}
        return {"title": self.title, "figures": figures, "targets": targets, **self.samples}


def to_json(kind: str, reports: Sequence[Report]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    loose = json.dumps({"format": FORMAT, "kind": kind, "reports": [r.as_dict() for r in reports]})
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)
