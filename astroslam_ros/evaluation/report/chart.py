"""What a chart shows, in SI units and apart from any plotting library."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.units import NUMBER, TIME, Quantity, Unit

Style = Literal["line", "dashed", "dotted", "band", "marks"]

TRUTH_COLOUR = "#222222"
_RUN_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195")
"""Mostly Okabe and Ito's, which colour-blind readers can tell apart."""
_MOST_POINTS = 3000


@dataclass(frozen=True)
class Series:
    """One curve. A band spans -y to y. Series with one label share an entry in the legend."""

    label: str
    colour: str
    x: Array
    y: Array
    style: Style = "line"
    notes: tuple[str, ...] = ()
    """A text for each mark."""

    def points(self, x_unit: Unit, y_unit: Unit) -> tuple[Array, Array]:
        """What to draw: a band as its outline, and a long curve thinned with its peaks kept."""
        rows = np.arange(len(self.y)) if self.style == "marks" else _extremes(self.y)
        if self.style == "band":
            rows = rows[np.isfinite(self.y[rows])]
        x, y = self.x[rows] / x_unit.size, self.y[rows] / y_unit.size
        return (np.r_[x, x[::-1]], np.r_[y, -y[::-1]]) if self.style == "band" else (x, y)


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    label: str
    series: list[Series]
    quantity: Quantity = NUMBER
    log: bool = False
    categories: tuple[str, ...] = ()
    """Names for y = 0, 1, ..., where y is not a quantity."""

    @property
    def unit(self) -> Unit:
        """The unit of y. On a logarithmic axis it suits the typical value, not the largest."""
        size = self.limit or _size((s.y for s in self.series), 50 if self.log else 100)
        return self.quantity.unit(size)

    @property
    def limit(self) -> float | None:
        """Where to cut off bands so wide that they would flatten the rest.

        Every curve stays in view, and so does the narrowest band, but for its widest stretch.
        """
        bands = [s.y for s in self.series if s.style == "band"]
        curves = [s.y for s in self.series if s.style != "band"]
        if not bands:
            return None
        limit = 1.2 * max(_size(curves, 100), 2 * min(_size([y], 80) for y in bands))
        return limit if _size(bands, 100) > limit > 0 else None


@dataclass(frozen=True)
class Chart:
    """Columns of panels with one x axis."""

    name: str
    """The stem of its exported files."""
    title: str
    caption: str
    columns: dict[str, list[Panel]]
    """By heading. All are equally long."""
    x_label: str = "Time from the first image"
    x_quantity: Quantity = TIME
    x_log: bool = False

    @property
    def series(self) -> list[Series]:
        """Those of every panel."""
        return [s for column in self.columns.values() for panel in column for s in panel.series]

    @property
    def legend(self) -> list[Series]:
        """For each label, the series that stands for it."""
        chosen: dict[str, Series] = {}
        for series in self.series:
            if series.style not in ("band", "dotted"):
                chosen.setdefault(series.label, series)
        return list(chosen.values())

    @property
    def x_unit(self) -> Unit:
        """The unit of x."""
        return self.x_quantity.unit(_size((s.x for s in self.series), 50 if self.x_log else 100))

    @property
    def rows(self) -> int:
        """The number of panels in a column."""
        return max(len(column) for column in self.columns.values())

    @property
    def height(self) -> float:
        """In ordinary panels."""
        categories = max(len(p.categories) for column in self.columns.values() for p in column)
        return max(0.6, categories / 5) if categories else max(self.rows, 1.5)


def run_colour(index: int) -> str:
    """The colour that a run has in every figure."""
    return _RUN_COLOURS[index % len(_RUN_COLOURS)]


def _size(arrays: Iterable[Array], percentile: float) -> float:
    sizes = np.abs(np.concatenate([np.empty(0), *arrays]))
    sizes = sizes[np.isfinite(sizes)]
    return float(np.percentile(sizes, percentile)) if len(sizes) else 1.0


def _extremes(y: Array) -> Array:
    """Every row of a short curve; of a long one the ends, and the extremes of each stretch."""
    rows = np.arange(len(y))
    if len(y) <= _MOST_POINTS:
        return rows
    stretches = np.array_split(rows, _MOST_POINTS // 2)
    picks = [part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *picks, len(y) - 1])
