"""A row of units under a table's header, as data loggers and spreadsheets have it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.tabular import table_cells
from astroslam_ros.io.tabular.table_header import LONGEST_HEADER, Header, split_row

Lines = Iterator[tuple[int, str]]

_CAPTIONS = ("unit", "units", "unit:", "units:")
_STARTS_AS_NUMBER = re.compile(r"[-+\u2212]?([.,]?\d|inf(inity)?$)")


def take_units_row(
    header: Header, lines: Lines, path: Path, label: str | None = None
) -> tuple[Header, Lines]:
    """The header with the units of the row under it, if that holds units, and the lines left.

    A row of words is one of units, so an unknown one is refused. A ``#`` comment is taken for units
    only if each of its cells is a known one. ``label`` is a column of text, which has none.
    """
    for number, line in lines:
        cells = split_row(line[:LONGEST_HEADER], header.delimiter)
        if not "".join(cells).strip(" \t-"):  # Dashes stand for no unit, or underline the header.
            continue
        is_comment = line.lstrip().startswith("#")
        bare = split_row(line[:LONGEST_HEADER].lstrip("# "), header.delimiter)
        units = _units(header, bare if is_comment else cells, label)
        if units and (not is_comment or all(_is_known(*each) for each in units.items())):
            merged = _merged(header.units, units, path, number)
            return replace(header, units=merged, unit_cells=cells), lines
        return header, itertools.chain([(number, line)], lines)
    return header, lines


def _units(header: Header, cells: list[str], label: str | None) -> dict[str, str]:
    """The units that a row gives, by column. None at all if it is a row of data."""
    if len(cells) <= max(header.columns.values()):
        return {}
    texts = {name: _plain(cells[index]) for name, index in header.columns.items() if name != label}
    # A pure number's unit may be written as 1, but no time's is.
    given = {
        name: text
        for name, text in texts.items()
        if not (table_cells.is_gap(text) or (text == "1" and name != "time"))
    }
    if any(_STARTS_AS_NUMBER.match(text) for text in given.values()):
        return {}
    return {name: "" if text in _CAPTIONS else text for name, text in given.items()}


def _plain(cell: str) -> str:
    return "".join(cell.lower().split()).strip("[]()'")


def _scale(name: str, unit: str) -> float:
    """Raises ValueError for an unknown unit."""
    return table_cells.time_exponent(unit, ()) if name == "time" else table_cells.si_factor(unit)


def _is_known(name: str, unit: str) -> bool:
    try:
        _scale(name, unit)
    except ValueError:
        return False
    return True


def _merged(named: dict[str, str], below: dict[str, str], path: Path, line: int) -> dict[str, str]:
    merged = dict(named)
    for name, unit in below.items():
        merged[name] = unit or named[name]
        try:
            if _scale(name, merged[name]) != _scale(name, named[name] or unit):
                raise ValueError(f"the header says {quoted(named[name])}, not {quoted(unit)}")
        except ValueError as error:
            raise InputError(str(error), path, f"line {line}, column {name}") from None
    return merged
