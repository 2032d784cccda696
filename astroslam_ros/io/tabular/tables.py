"""Tables with a time column, read as people save them and written plainly."""

from __future__ import annotations

import csv
import io
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.text import quoted, read_text
from astroslam_ros.io.tabular import table_cells
from astroslam_ros.io.tabular.table_header import Header, find_header, split_row
from astroslam_ros.io.tabular.times import format_time
from astroslam_ros.io.tabular.units_row import take_units_row

_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|NV\b|##+[,;\t]|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Table:
    """The rows of a table, in the file's order."""

    times_s: Array
    names: tuple[str, ...]
    values: Array
    """A column for each of the names, in SI units."""
    labels: list[str]
    """The text column, if one was asked for."""
    lines: Sequence[int]
    timeless_lines: Sequence[int] = ()
    """Those left out for want of a time."""

    def columns(self, names: Sequence[str]) -> Array | None:
        """Those columns side by side, or None if the table lacks one."""
        if not set(names) <= set(self.names):
            return None
        return self.values[:, [self.names.index(name) for name in names]]


def read_table(
    path: Path,
    names: Sequence[str] = (),
    *,
    optional: Sequence[str] = (),
    label: str | None = None,
    finite: bool = True,
) -> Table:
    """Read ``time``, the named number columns, and perhaps one text column, ``label``.

    With ``finite`` off, NaN and infinity are values. A cell that is empty or says n/a is then NaN
    too, and a row whose time is such a cell is left out.
    """
    lines = numbered_lines(path)
    header = find_header(lines, ["time", *names, *([label] if label else [])], optional, path)
    header, lines = take_units_row(header, lines, path, label)
    return parse_rows(lines, header, path, label, finite)


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines of a file that are not blank, with their numbers."""
    content = read_text(path, limits.TABLE_BYTES)
    if not content or content.isspace():
        raise InputError("the file is empty", path)
    lines = enumerate(io.StringIO(content), start=1)
    return ((number, line.rstrip("\n")) for number, line in lines if not line.isspace())


def parse_rows(
    lines: Iterable[tuple[int, str]],
    header: Header,
    path: Path,
    label: str | None = None,
    finite: bool = True,
) -> Table:
    """The rows under a header."""
    parser = _RowParser(header, label, finite)
    try:
        for number, line in lines:
            parser.add(number, line)
        return parser.table()
    except (ValueError, csv.Error) as error:
        raise InputError(str(error), path, parser.place) from None


def format_row(time_s: float, values: Iterable[float], delimiter: str = ",") -> str:
    """A time and numbers, with every digit they need to be read back exactly."""
    return delimiter.join([format_time(time_s), *(repr(float(value)) for value in values)])


def write_table(path: Path, names: Sequence[str], times_s: Array, values: Array) -> None:
    """Write a CSV file of ``time`` and the named columns."""
    rows = (format_row(*row) for row in zip(times_s.tolist(), values.tolist(), strict=True))
    atomic.write_text(path, "\n".join([",".join(["time", *names]), *rows]) + "\n")


class _RowParser:
    """Gathers rows, and remembers the place it has reached for the sake of messages."""

    def __init__(self, header: Header, label: str | None, finite: bool) -> None:
        self._header, self._label, self._finite = header, label, finite
        self._names = tuple(name for name in header.columns if name not in ("time", label))
        self._needed = max(header.columns.values()) + 1
        self._numbers = table_cells.Numbers(header.delimiter)
        self._time_cells: list[str] = []
        self._labels: list[str] = []
        self._values = array("d")
        self._lines = array("l")
        self._timeless_lines: list[int] = []
        self._line, self._column = 0, ""

    @property
    def place(self) -> str:
        line, column = f"line {self._line}", f"column {self._column}"
        return ", ".join([line] * bool(self._line) + [column] * bool(self._column))

    def add(self, number: int, line: str) -> None:
        self._line, self._column = number, ""
        header = self._header
        cells = split_row(line, header.delimiter)
        is_heading = cells in (header.cells, header.unit_cells)
        if is_heading or not "".join(cells).strip() or self._is_comment(line, cells):
            return
        if len(cells) < self._needed or "".join(cells[len(header.cells) :]).strip():
            hint = " (decimal commas need another delimiter)" * (
                header.delimiter == "," and len(cells) > len(header.cells)
            )
            raise ValueError(f"expected {len(header.cells)} cells, found {len(cells)}{hint}")
        time_cell = cells[header.columns["time"]]
        if not self._finite and table_cells.is_gap(time_cell):
            self._timeless_lines.append(number)
            return
        self._lines.append(number)
        self._time_cells.append(time_cell)
        self._add_values([cells[header.columns[name]] for name in self._names])
        if self._label:
            self._labels.append(cells[header.columns[self._label]].strip())

    def table(self) -> Table:
        times_s = self._times()
        values = np.array(self._values).reshape(len(times_s), len(self._names))
        for index, name in enumerate(self._names):
            self._column = name
            values[:, index] *= table_cells.si_factor(self._header.units[name])
        self._column = ""
        self._numbers.finish()
        return Table(times_s, self._names, values, self._labels, self._lines, self._timeless_lines)

    def _is_comment(self, line: str, cells: list[str]) -> bool:
        """A file's name may start with # too, and a spreadsheet's error does."""
        starts_with_text = self._header.columns.get(self._label or "") == 0
        is_row = starts_with_text and len(cells) == len(self._header.cells)
        return line.lstrip().startswith("#") and not (is_row or _SPREADSHEET_ERROR.match(line))

    def _add_values(self, cells: list[str]) -> None:
        for name, cell in zip(self._names, cells, strict=True):
            self._column = name
            is_missing = not self._finite and table_cells.is_gap(cell)
            value = math.nan if is_missing else float(self._numbers.normalise(cell))
            if self._finite and not math.isfinite(value):
                raise ValueError(f"{quoted(cell)} is not a finite number")
            self._values.append(value)

    def _times(self) -> Array:
        self._line, self._column = 0, "time"
        cells = self._time_cells
        exponent = table_cells.time_exponent(self._header.units["time"], cells)
        times_s = np.empty(len(cells))
        for row, line in enumerate(self._lines):
            self._line = line
            times_s[row] = table_cells.parse_time(cells[row], exponent, self._numbers)
        self._line = 0
        if 2 * len(set(cells)) < len(cells) and "E+" in cells[-1].upper():
            cause = "most times repeat, as a spreadsheet has rounded them"
            raise ValueError(f"{cause} to {quoted(cells[-1])}: save them with all their digits")
        return times_s
