"""The terms in which a launch file lists its arguments and its nodes."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from astroslam_ros.core.errors import InputError

PACKAGE = "astroslam_ros"


@dataclass(frozen=True)
class Argument:
    """A launch argument, given as ``name:=value``. One with no default is required."""

    name: str
    default: str | None
    description: str


@dataclass(frozen=True)
class NodeSpec:
    """One launch_ros ``Node``, as plain data that ``astroslam up`` can start as well."""

    name: str
    """The executable."""
    parameters: Mapping[str, object] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    respawn: bool = False
    """Start it again if it crashes."""
    essential: bool = True
    """End the launch when this node has ended for good."""
    when: bool = True
    """Whether to start it at all."""
    package: str = PACKAGE
    arguments: Sequence[str] = ()

    def restarted(self) -> NodeSpec:
        """The node after a crash. What it would overwrite now is this launch's own work."""
        if not self.parameters.get("overwrite"):
            return self
        return replace(self, parameters={**self.parameters, "overwrite": False})


class Arguments(dict[str, str]):
    """The value of every argument, as text."""

    @classmethod
    def of(cls, declared: Sequence[Argument], given: Mapping[str, str]) -> Self:
        """The given values, and defaults for the rest. Refuses an unknown or a missing one."""
        names = [argument.name for argument in declared]
        for name in given.keys() - names:
            nearest = difflib.get_close_matches(name, names, 1)
            advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"
            raise InputError(f"no such argument; {advice}", place=f"{name}:=")
        arguments = cls()
        for argument in declared:
            value = given.get(argument.name, argument.default)
            if value is None:
                raise InputError(f"required. {argument.description}", place=f"{argument.name}:=")
            # A shell leaves ~ alone after := .
            arguments[argument.name] = os.path.expanduser(value)
        return arguments

    def pick(self, *names: str) -> dict[str, object]:
        """Arguments that become text parameters of the same names."""
        return {name: self[name] for name in names}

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

    def whole_number(self, name: str, limit: int) -> int:
        """An argument that is a whole number from zero to a limit."""
        if not (self[name].isdecimal() and int(self[name]) <= limit):
            cause = f"expected a whole number from 0 to {limit}, not {self[name]!r}"
            raise InputError(cause, place=f"{name}:=")
        return int(self[name])

    def entries(self, name: str) -> list[str]:
        """An argument that is a list, with ; between its entries."""
        return [entry.strip() for entry in self[name].split(";") if entry.strip()]
