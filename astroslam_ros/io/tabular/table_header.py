"""Finding the header row of a table, its delimiter, and the units it names."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import nearest, quoted

TITLE_ROWS = 50
"""The header must be among the first so many rows."""
LONGEST_HEADER = 20_000
"""In characters. The rest of such a line is not looked at."""

_DELIMITERS = ",;\t| "
_ALIASES = {
    "timestamp": "time",
    "stamp": "time",
    "t": "time",
    "filename": "file",
    "image": "file",
    "path": "file",
    # As EuRoC's and Kalibr's tables have them: w_RS_S_x, omega_x, p_RS_R_x, q_RS_w.
    **{f"{rate}{axis}": f"w{axis}" for rate in ("wrss", "omega", "gyro") for axis in "xyz"},
    **{f"{position}{axis}": axis for position in ("prsr", "p") for axis in "xyz"},
    **{f"qrs{axis}": f"q{axis}" for axis in "wxyz"},
}
_BRACKETED_UNIT = re.compile(r"(.*)[\[(](.*)[\])]")
_TIME_WITH_UNIT = re.compile(r"(time|timestamp|stamp|t)(s|ms|us|ns|utc)")


@dataclass(frozen=True)
class Header:
    """Where the columns of a table are."""

    delimiter: str
    cells: list[str]
    columns: dict[str, int]
    units: dict[str, str]
    """As written after the name, in lower case. Empty where there is none."""
    unit_cells: list[str] = field(default_factory=list)
    """The row of units under the header, if there is one."""


def split_row(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A space as the delimiter stands for any run of blanks."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_header(
    lines: Iterable[tuple[int, str]], names: Sequence[str], optional: Sequence[str], path: Path
) -> Header:
    """Consume numbered lines up to the first that names every required column."""
    spelling = {_squeeze(name): name for name in (*names, *optional)}
    best: tuple[int, int, list[str]] = (0, 0, [])
    for _, (number, line) in zip(range(TITLE_ROWS), lines, strict=False):
        for delimiter in _DELIMITERS:
            cells = split_row(line[:LONGEST_HEADER], delimiter)
            labels = [(spelling.get(name, name), unit) for name, unit in _labels(cells)]
            found = [name for name, _ in labels]
            matches = sum(name in found for name in names)
            if matches == len(names):
                wanted = [name for name in (*names, *optional) if name in found]
                _refuse_repeats(wanted, found, path, number)
                columns = {name: found.index(name) for name in wanted}
                units = {name: labels[index][1] for name, index in columns.items()}
                return Header(delimiter, cells, columns, units)
            if matches > best[0]:
                best = (matches, number, found)
    raise _no_header(names, best[2], path, best[1])


def _labels(cells: list[str]) -> list[tuple[str, str]]:
    """The name and the unit of each cell. A column's own name wins over an alias of it."""
    labels = [_label(cell) for cell in cells]
    taken = {name for name, _ in labels}
    return [
        (name if _ALIASES.get(name) in taken else _ALIASES.get(name, name), unit)
        for name, unit in labels
    ]


def _label(cell: str) -> tuple[str, str]:
    name, unit = "".join(cell[:200].lower().split()).strip("#%'"), ""
    if match := _BRACKETED_UNIT.fullmatch(name):
        name, unit = match.groups()
    name = _squeeze(name)
    if match := _TIME_WITH_UNIT.fullmatch(name):
        name, unit = match.groups()
    return name, unit


def _squeeze(name: str) -> str:
    return name.replace("_", "").replace("-", "").replace(".", "")


def _refuse_repeats(wanted: list[str], found: list[str], path: Path, number: int) -> None:
    for name in wanted:
        if found.count(name) > 1:
            cause = f"more than one column could be '{name}': rename or remove all but one"
            raise InputError(cause, path, f"line {number}")


def _no_header(names: Sequence[str], found: list[str], path: Path, number: int) -> InputError:
    expected = ",".join(names)
    if not found:
        return InputError(f"no header row: expected the columns {expected}", path, "line 1")
    missing = next(name for name in names if name not in found)
    similar = nearest(missing, [name for name in found if name not in names])
    hint = f" (is {quoted(similar)} meant?)" if similar else ""
    return InputError(f"no column '{missing}'{hint}: expected {expected}", path, f"line {number}")
