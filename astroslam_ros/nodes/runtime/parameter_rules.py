"""Parameters whose values have a range, checked with the same types as the settings files."""

from __future__ import annotations

from typing import Annotated, Any, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from astroslam_ros.core.errors import InputError
from astroslam_ros.nodes.runtime.base import Node

T = TypeVar("T")

Latency = Annotated[float, Field(gt=-1, lt=1)]
"""Seconds: a value in milliseconds is refused."""
Port = Annotated[int, Field(gt=0, lt=2**16)]


def checked_parameter(node: Node, name: str, default: T, rule: Any, description: str) -> T:
    """Declare a parameter that must fit a type such as ``core.schema.Positive``."""
    value = node.parameter(name, default, description)
    try:
        TypeAdapter(rule, config=ConfigDict(allow_inf_nan=False)).validate_python(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{cause} (given: {value})", place=f"parameter {name}") from None
    return value
