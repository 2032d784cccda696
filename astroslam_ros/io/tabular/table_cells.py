"""Cells to numbers: decimal commas, units, dates and stamps. Ambiguity raises ValueError."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence
from decimal import Decimal

from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.tabular import times

_LENGTHS_M = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_PER_SECOND = ("/s", "/sec", "s^-1", "s-1")
_PER_SECOND_SQUARED = ("/s^2", "/s2", "/s²", "/s/s", "/sec^2", "s^-2", "s-2")
_ANGLES_RAD = {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "°": math.pi / 180}
_TO_SI = {
    **dict.fromkeys(["", "-", "1", "unitless", "dimensionless", "s", "m^2", "m2", "m²"], 1.0),
    **dict.fromkeys(["metres", "meters"], 1.0),
    **{
        length + per: factor
        for length, factor in _LENGTHS_M.items()
        for per in ("", *_PER_SECOND, *_PER_SECOND_SQUARED)
    },
    **{angle + per: factor for angle, factor in _ANGLES_RAD.items() for per in _PER_SECOND},
    "dps": math.pi / 180,
    **dict.fromkeys(["deg/h", "deg/hr", "°/h"], math.pi / 180 / 3600),
}
_TIME_EXPONENTS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "utc", "iso", "iso8601"], 0),
    **dict.fromkeys(["ms", "milliseconds"], -3),
    **dict.fromkeys(["us", "\u00b5s", "\u03bcs", "microseconds"], -6),
    **dict.fromkeys(["ns", "nanoseconds"], -9),
}
_GAP = re.compile(
    r"|[-\u2013\u2014?]+|#?n/?a|n\.a\.|<na>|[-+]?nan|null|none|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_DAY_FIRST_OR_MONTH_FIRST = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}\b.*")

_LATEST_SECONDS = 1e11


class Numbers:
    """Reads the numbers of one table, and sees that its points and commas leave no doubt."""

    def __init__(self, delimiter: str) -> None:
        self._semicolons = delimiter == ";"
        self._decimal_marks: set[str] = set()
        self._doubtful: dict[str, str] = {}
        """For each mark, a cell such as 1,234 in which it might separate thousands."""

    def normalise(self, cell: str) -> str:
        """A number as Python writes it."""
        text = cell.strip().replace("\u2212", "-")
        plain = text.replace(",", ".")
        if not _is_number(plain):
            hint = " (remove any thousands separators)" if plain.count(".") > 1 else ""
            raise ValueError(
                f"{quoted(cell)} is not a number{hint}" if text else "the cell is empty"
            )
        if "." in plain:
            mark = "," if "," in text else "."
            if _MAYBE_THOUSANDS.fullmatch(plain):
                self._doubtful.setdefault(mark, text)
            else:
                self._decimal_marks.add(mark)
        return plain

    def finish(self) -> None:
        """Refuse a table in which a mark could as well separate thousands."""
        mixed = len(self._decimal_marks | set(self._doubtful)) > 1
        for mark, cell in self._doubtful.items():
            if mixed or not (mark == "." or mark in self._decimal_marks or self._semicolons):
                cause = "could hold a decimal mark or a thousands separator"
                raise ValueError(f"{quoted(cell)} {cause}: use decimal points throughout")


def is_gap(cell: str) -> bool:
    """Whether a cell says that it has no value: it is empty, n/a or a spreadsheet's error."""
    return _GAP.fullmatch(cell.strip()) is not None


def si_factor(unit: str) -> float:
    """What takes a column in this unit to SI."""
    if unit not in _TO_SI:
        raise ValueError(f"unknown unit {quoted(unit)}: give the column in SI units")
    return _TO_SI[unit]


def time_exponent(unit: str, cells: Sequence[str]) -> int:
    """The power of ten from a time column to seconds: by its unit, or else by its size."""
    if unit:
        if unit not in _TIME_EXPONENTS:
            raise ValueError(f"unknown unit of time {quoted(unit)}: use s, ms, us or ns")
        return _TIME_EXPONENTS[unit]
    sample = (cell.replace(",", ".") for cell in cells[:: max(1, len(cells) // 100)])
    sizes = [abs(float(cell)) for cell in sample if _is_number(cell)]
    typical = statistics.median_high(sizes) if sizes else 0.0
    if _LATEST_SECONDS <= typical < times.EARLIEST_NANOSECOND_STAMP:
        cause = f"times near {typical:.3g} are not seconds, and their unit is ambiguous"
        raise ValueError(f"{cause}: name the column time_ms, time_us or time_ns")
    return -9 if typical >= times.EARLIEST_NANOSECOND_STAMP else 0


def parse_time(cell: str, exponent: int, numbers: Numbers) -> float:
    """A time in seconds, from a number or an ISO date."""
    if ":" in cell or "T" in cell or "/" in cell or _DAY_FIRST_OR_MONTH_FIRST.match(cell.strip()):
        time_s = times.parse_date(cell)
        if time_s is None:
            cause = "is not a time: write seconds, or a date as 2018-07-10T06:05:08.5Z"
            raise ValueError(f"{quoted(cell)} {cause}")
        return time_s
    text = numbers.normalise(cell)
    if not abs(float(text)) * 10.0**exponent < _LATEST_SECONDS:
        raise ValueError(f"{quoted(cell)} is not a possible time")
    value = float(text)
    return round(float(Decimal(text).scaleb(exponent)) if exponent and value else value, 9)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return "_" not in text
