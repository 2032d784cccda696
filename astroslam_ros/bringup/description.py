"""The terms in which a launch list is written."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from astroslam_ros.core.errors import InputError


@dataclass(frozen=True)
class Argument:
    """A launch argument, given as ``name:=value``. One with no default is required."""

    name: str
    default: str | None
    description: str


@dataclass(frozen=True)
class NodeSpec:
    """One process: the module ``astroslam_ros.nodes.NAME``."""

    name: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    respawn: bool = False
    """Start it again if it crashes. Otherwise the launch ends when this node does."""


class Arguments(dict[str, str]):
    """The value of every argument, as text."""

    def flag(self, name: str) -> bool:
        """An argument that is true or false."""
        value = self[name].lower()
        if value not in ("true", "false", "1", "0"):
            raise InputError(f"expected true or false, not {self[name]!r}", place=f"{name}:=")
        return value in ("true", "1")

    def number(self, name: str) -> float:
        """An argument that is a finite number, zero or more."""
        try:
            value = float(self[name])
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise InputError(f"expected a number from 0 up, not {self[name]!r}", place=f"{name}:=")
        return value

    def entries(self, name: str) -> list[str]:
        """An argument that is a list, with ; between its entries."""
        return [entry.strip() for entry in self[name].split(";") if entry.strip()]
