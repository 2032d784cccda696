"""Gravity field files: the PDS's SHADR tables, with or without their header, and ICGEM's .gfc."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import FIRST_DEGREE, MAX_GIVEN_DEGREE, Harmonic
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import quoted, read_text

RADIUS_RATIO = 4.0
"""A reference radius is within this factor of the body's, which tells kilometres from metres."""
LARGEST_DEGREE_ONE = 1e-3
"""Up to this, leaving degree 1 out moves the field to the centre of mass, and changes no more."""
KILOMETRE_M = 1000.0
SHADR_HEADER_SIZE = 8

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")


class FieldFile(NamedTuple):
    """In SI units, fully normalised, and up to ``MAX_GIVEN_DEGREE``."""

    terms: list[Harmonic]
    radius_m: float | None = None
    """The reference radius. A table with no header has none, and no GM."""
    gm: float | None = None
    gm_sigma: float = 0.0


class _Line(NamedTuple):
    path: Path
    number: int
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, f"line {self.number}")

    def values(self) -> list[float]:
        """Fortran writes an exponent with a D."""
        values = []
        for word in self.words:
            value = float(re.sub("[dD]", "e", word)) if _NUMBER.fullmatch(word) else math.nan
            if not math.isfinite(value):
                raise self.error(f"expected a number, not {quoted(word)}")
            values.append(value)
        return values


def read_field(path: Path, body_radius_m: float) -> FieldFile:
    """The format is told by the content. The body's rough radius checks the file's units."""
    text = read_text(path, limits.TABLE_BYTES)
    lines = (
        _Line(path, number, words)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.replace(",", " ").replace('"', " ").split())
    )
    if re.search(r"^\s*(end_of_head|gfc\s)", text, re.IGNORECASE | re.MULTILINE):
        field = _read_icgem(lines, path)
    else:
        field = _read_shadr(lines, body_radius_m)
    if not field.terms:
        cause = (
            "it holds no coefficients of degree 2 or more: expected a SHADR table or a .gfc file"
        )
        raise InputError(cause, path)
    if field.radius_m is not None and not _fits(field.radius_m, body_radius_m):
        cause = f"its reference radius is {field.radius_m:g} m, and body.radius {body_radius_m:g} m"
        raise InputError(f"{cause}: is it this body's field?", path)
    return field


def _read_icgem(lines: Iterator[_Line], path: Path) -> FieldFile:
    """Free text, keywords, and after end_of_head the rows: gfc, n, m, C, S and any sigmas."""
    head: dict[str, _Line] = {}
    for line in lines:
        key, *rest = line.words
        if key.lower().startswith("end_of_head"):
            break
        if key.lower().startswith("begin_of_head"):
            head = {}
        elif rest:
            head[key.lower().removeprefix("earth_")] = line._replace(words=rest[:1])
    else:
        raise InputError("a .gfc file needs the line end_of_head", path)

    def choice(key: str, *known: str) -> str:
        """The first of those known is the default."""
        (word,) = head[key].words if key in head else known[:1]
        if word.lower() not in known:
            raise head[key].error(f"{key} must be {' or '.join(known)}, not {quoted(word)}")
        return word.lower()

    def number(key: str) -> float:
        if key not in head:
            raise InputError(f"its header lacks {key}", path)
        (value,) = head[key].values()
        if value <= 0:
            raise head[key].error(f"{key} must be above zero")
        return value

    choice("product_type", "gravity_field")
    is_normalised = choice("norm", "fully_normalized", "unnormalized") == "fully_normalized"
    radius_m, gm = number("radius"), number("gravity_constant")
    return FieldFile(_terms(map(_static_row, lines), is_normalised), radius_m, gm)


def _static_row(line: _Line) -> _Line:
    key, *words = line.words
    if key.lower() != "gfc":
        raise line.error(f"only the rows of a constant field, gfc, are read, not {quoted(key)}")
    return line._replace(words=words)


def _read_shadr(lines: Iterable[_Line], body_radius_m: float) -> FieldFile:
    """Any attached label, then a header of eight numbers, then the rows: n, m, C, S, sigmas."""
    table = list(lines)
    ends = [n for n, line in enumerate(table, 1) if line.words == ["END"]]
    table = table[ends[0] :] if ends and ends[0] < len(table) else table
    first = next((n for n, line in enumerate(table) if _NUMBER.fullmatch(line.words[0])), None)
    if first is None:
        return FieldFile([])
    header, *rows = table[first:]
    if len(header.words) != SHADR_HEADER_SIZE:
        return FieldFile(_terms([header, *rows], is_normalised=True))

    radius, gm, gm_sigma, _, _, normalisation, longitude, latitude = header.values()
    if normalisation not in (0, 1):
        raise header.error(f"the normalisation state must be 0 or 1, not {normalisation:g}")
    if longitude or latitude:
        raise header.error("the reference longitude and latitude must be 0")
    if min(radius, gm) <= 0 or gm_sigma < 0:
        raise header.error("the radius and GM must be above zero, and GM's sigma not below")
    # The standard has the radius first, in kilometres. Some files have metres, or GM first.
    readings = [
        (r * unit_m, mu * unit_m**3, gm_sigma * unit_m**3)
        for r, mu in ((radius, gm), (gm, radius))
        for unit_m in (KILOMETRE_M, 1.0)
    ]
    fitting = (reading for reading in readings if _fits(reading[0], body_radius_m))
    return FieldFile(_terms(rows, bool(normalisation)), *next(fitting, readings[0]))


def _terms(rows: Iterable[_Line], is_normalised: bool) -> list[Harmonic]:
    terms: dict[tuple[int, int], Harmonic] = {}
    width = None
    for row in rows:
        # A .gfc file may have two more sigmas. The calibrated ones come first.
        width = width or len(row.words)
        if width not in (4, 6, 8) or len(row.words) != width:
            cause = f"expected n, m, C, S and their sigmas or none, not {len(row.words)} values"
            raise row.error(cause)
        n, m, *numbers = row.values()[: len(Harmonic._fields)]
        if n % 1 or m % 1 or not 0 <= m <= n:
            raise row.error(f"{n:g} and {m:g} are no degree and order")
        if n > MAX_GIVEN_DEGREE:
            continue
        n, m = int(n), int(m)
        unit = 1.0 if is_normalised else _normalised_unit(n, m)
        term = Harmonic(n, m, *(number * unit for number in numbers))
        if problem := _problem(term, terms):
            raise row.error(problem)
        terms[n, m] = term if m else term._replace(S=0.0, S_sigma=0.0)
    return [term for _, term in sorted(terms.items()) if term.n >= FIRST_DEGREE]


def _problem(term: Harmonic, earlier: Iterable[tuple[int, int]]) -> str:
    if (term.n, term.m) in earlier:
        return f"degree {term.n} and order {term.m} come twice"
    if min(term.C_sigma, term.S_sigma) < 0:
        return "a sigma is below zero"
    if term.n == 0 and term.C and abs(term.C - 1) > LARGEST_DEGREE_ONE:
        return f"C00 is {term.C:g} and not 1: is this a model of the shape?"
    if term.n == 1 and math.hypot(term.C, term.S) > LARGEST_DEGREE_ONE:
        return "degree 1 is not zero: expand the field about the centre of mass"
    return ""


def _normalised_unit(n: int, m: int) -> float:
    """The fully normalised coefficient of an unnormalised one of 1."""
    return math.sqrt(math.perm(n + m, 2 * m) / ((2 if m else 1) * (2 * n + 1)))


def _fits(radius_m: float, body_radius_m: float) -> bool:
    return body_radius_m / RADIUS_RATIO < radius_m < body_radius_m * RADIUS_RATIO
