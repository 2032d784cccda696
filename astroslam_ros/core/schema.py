"""The base class and field types of everything that is read from YAML."""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A block of a settings file: unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


def _unit_quaternion(xyzw: tuple[float, ...]) -> tuple[float, ...]:
    length = math.hypot(*xyzw)
    if abs(length - 1) > 1e-2:
        raise ValueError(f"a quaternion (x, y, z, w) must have length 1, not {length:.4g}")
    return xyzw


def _non_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if not any(vector):
        raise ValueError("the vector must not be zero")
    return vector


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Vector3 = tuple[float, float, float]
NonZeroVector3 = Annotated[Vector3, AfterValidator(_non_zero)]
Quaternion = Annotated[tuple[float, float, float, float], AfterValidator(_unit_quaternion)]
