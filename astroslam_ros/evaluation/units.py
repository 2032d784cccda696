"""Units that keep numbers readable, from a bench's millimetres to an orbit's kilometres."""

from __future__ import annotations

import math
from dataclasses import dataclass

_DEGREE = math.pi / 180


@dataclass(frozen=True)
class Unit:
    """A symbol, its size in SI units, and how many of it a value needs to be given in it."""

    symbol: str
    size: float
    least: float = 1.0

    def text(self, value: float) -> str:
        """An SI value in this unit, to three significant digits."""
        return f"{number(value / self.size)} {self.symbol}".rstrip()

    def label(self, name: str) -> str:
        """The title of an axis in this unit."""
        return f"{name} ({self.symbol})" if self.symbol else name


@dataclass(frozen=True)
class Quantity:
    """The units of one kind of value, smallest first."""

    units: tuple[Unit, ...]

    def unit(self, magnitude: float) -> Unit:
        """The largest unit that suits values of this size."""
        suited = [unit for unit in self.units if abs(magnitude) >= unit.least * unit.size]
        return suited[-1] if suited else self.units[0]

    def text(self, value: float) -> str:
        """An SI value in the unit that suits it."""
        return self.unit(value).text(value)


def number(value: float) -> str:
    """Three significant digits, with an exponent only far from 1."""
    if value == 0 or not 1e-3 <= abs(value) < 1e6:
        return f"{value:.3g}"
    rounded = float(f"{value:.3g}")
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"


def plus_minus(value: float, sigma: float) -> str:
    """The value to the second digit of its sigma."""
    if not 0 < sigma < math.inf:
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(sigma))
    return f"{round(value, decimals) + 0.0:.10g} ± {round(sigma, decimals):.10g}"


def _metric(per: str) -> Quantity:
    sizes = {"µm": 1e-6, "mm": 1e-3, "m": 1.0, "km": 1e3}
    least = {"mm": 0.01, "km": 2.0}
    return Quantity(tuple(Unit(s + per, size, least.get(s, 1.0)) for s, size in sizes.items()))


LENGTH = _metric("")
SPEED = _metric("/s")
LENGTH_IN_RADII = Quantity((Unit("body radii", 1.0),))
SPEED_IN_RADII = Quantity((Unit("body radii/h", 1 / 3600), Unit("body radii/s", 1.0, 0.01)))
ANGLE = Quantity((Unit("arcsec", _DEGREE / 3600), Unit("deg", _DEGREE, 0.05)))
RATE = Quantity(
    (
        Unit("deg/day", _DEGREE / 86400),
        Unit("deg/h", _DEGREE / 3600),
        Unit("deg/s", _DEGREE, 0.1),
    )
)
TIME = Quantity(
    (
        Unit("ms", 1e-3),
        Unit("s", 1.0),
        Unit("min", 60.0, 10.0),
        Unit("h", 3600.0, 2.0),
        Unit("days", 86400.0, 4.0),
    )
)
SHARE = Quantity((Unit("%", 0.01),))
NUMBER = Quantity((Unit("", 1.0),))
