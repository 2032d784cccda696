"""The keywords of a PDS3 label, a PDS4 label or FITS headers, looked up one way."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import quoted

NO_VALUE = {"", "N/A", "NULL", "UNK", "NONE"}
SI_FACTORS = {
    **dict.fromkeys(("s", "sec", "second", "m", "meter", "m/s"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond"), 1e-3),
    **dict.fromkeys(("us", "microsecond"), 1e-6),
    **dict.fromkeys(("km", "kilometer", "km/s", "km/sec", "kilometer per second"), 1e3),
}


@dataclass(frozen=True)
class Label:
    """Upper-case keywords from any depth. A quantity is a dict of ``value`` and ``units``."""

    path: Path
    fields: Mapping[str, Any]

    @classmethod
    def from_blocks(cls, path: Path, blocks: Mapping[str, Any]) -> Label:
        """From the nested mappings that pdr makes of a PDS3 label or of FITS headers."""
        return cls(path, _first_of_each(_walk(blocks)))

    @classmethod
    def from_xml(cls, path: Path) -> Label:
        """From a PDS4 label, with its instrument and target under their PDS3 keywords."""
        return cls(path, _first_of_each(_walk_xml(ElementTree.parse(path).getroot())))

    def text(self, *keys: str) -> str | None:
        """The value of the first of these keywords that has one."""
        values = (str(self.fields.get(key, "")).strip() for key in keys)
        return next((value for value in values if value.upper() not in NO_VALUE), None)

    def has_unit(self, key: str) -> bool:
        """Whether a keyword states its unit."""
        return isinstance(self.fields.get(key), Mapping)

    def number(self, key: str, unit: str = "s") -> float | None:
        """A quantity in SI units. ``unit`` applies where the label states none."""
        return self._in_si(key, self.fields.get(key, ""), unit)

    def vector(self, key: str, size: int, unit: str) -> Array | None:
        """A list of quantities in SI units."""
        given = self.fields.get(key, "")
        if isinstance(given, Mapping):
            given, unit = given["value"], given["units"]
        items = given if isinstance(given, tuple | list) else [given]
        values = [self._in_si(key, item, unit) for item in items]
        if None in values:
            return None
        if len(values) != size:
            raise InputError(f"expected {size} numbers, not {len(values)}", self.path, key)
        return np.array(values)

    def _in_si(self, key: str, given: Any, unit: str) -> float | None:
        if isinstance(given, Mapping):
            given, unit = given["value"], str(given["units"]).lower()
        if str(given).strip().upper() in NO_VALUE:
            return None
        factor = SI_FACTORS.get(unit, SI_FACTORS.get(unit.removesuffix("s"))) if unit else 1.0
        if factor is None:
            raise InputError(f"unknown unit {quoted(unit)}", self.path, key)
        try:
            value = float(given)
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"expected a number, not {quoted(given)}", self.path, key)
        return value * factor


def _first_of_each(items: Iterator[tuple[str, Any]]) -> dict[str, Any]:
    return {key.upper(): value for key, value in reversed(list(items))}


def _walk(block: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        yield key, value
        if isinstance(value, Mapping) and "units" not in value:
            yield from _walk(value)


def _walk_xml(root: ElementTree.Element) -> Iterator[tuple[str, Any]]:
    for element in root.iter():
        tag, text = element.tag.rpartition("}")[2], (element.text or "").strip()
        name = element.findtext("{*}name", "")
        if tag == "Target_Identification":
            yield "TARGET_NAME", name
        elif tag == "Observing_System_Component":
            if element.findtext("{*}type", "").strip() == "Instrument":
                yield "INSTRUMENT_NAME", name
        elif "unit" in element.attrib:
            yield tag, {"value": text, "units": element.attrib["unit"]}
        else:
            yield tag, text
