"""The keys of a calibration file, under any of their usual spellings."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import nearest, quoted

# The other names of each key, in lower case and without underscores.
_SPELLINGS = {
    "image_width": ("width",),
    "image_height": ("height",),
    "camera_matrix": ("k", "m", "mtx", "intrinsicmatrix"),
    "distortion_coefficients": (
        *("d", "distortion", "distortioncoeffs"),
        *("dist", "distcoeffs", "distcoeff"),
    ),
    "image_size": ("resolution",),
}
_FLAG = TypeAdapter(bool)
"""Takes yes, on and 1 for true, as a mission's keys do."""
_ROTATION_TOLERANCE = 0.02
"""A rotation matrix that is printed with two decimals passes."""


class Transform(NamedTuple):
    """T_AB: it takes a point p in B to R p + t in A."""

    R: Array
    t: Array

    def inverse(self) -> Transform:
        """T_BA."""
        return Transform(self.R.T, -self.R.T @ self.t)

    def after(self, T_BC: Transform) -> Transform:
        """T_AC."""
        return Transform(self.R @ T_BC.R, self.R @ T_BC.t + self.t)


class Fields:
    """One block of keys. What is missing or malformed raises an InputError that names it."""

    def __init__(self, data: dict[Any, Any], path: Path | str) -> None:
        self._keys = [str(key) for key in data]
        self._data = {_squeeze(str(key)): value for key, value in data.items()}
        self.path = path

    def get(self, key: str) -> Any:
        """The value as the file has it, or None."""
        spellings = (_squeeze(key), *_SPELLINGS.get(key, ()))
        return next((self._data[name] for name in spellings if name in self._data), None)

    def numbers(self, key: str) -> Array:
        """A list or a matrix, flattened row by row."""
        value = self.get(key)
        if value is None:
            similar = nearest(key, [name for name in self._keys if name not in _SPELLINGS])
            hint = f" (the nearest in the file is {quoted(similar)})" if similar else ""
            raise InputError(f"this key is required{hint}", self.path, key)
        data = value.get("data", value) if isinstance(value, dict) else value
        try:
            numbers = np.array(data, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"expected numbers, not {quoted(data)}", self.path, key) from None
        rows, cols = (value.get("rows"), value.get("cols")) if isinstance(value, dict) else ("", "")
        if isinstance(rows, int) and isinstance(cols, int) and rows * cols != len(numbers):
            cause = f"rows and cols say {rows} x {cols}, but data has {len(numbers)} values"
            raise InputError(cause, self.path, key)
        return numbers

    def counts(self, key: str, length: int) -> list[int]:
        """So many whole numbers."""
        values = self.numbers(key).tolist()
        if len(values) != length or not all(v >= 0 and v.is_integer() for v in values):
            cause = f"expected a whole number of pixels, not {quoted(self.get(key))}"
            raise InputError(cause, self.path, key)
        return [int(value) for value in values]

    def count(self, key: str, default: int) -> int:
        """One whole number."""
        return default if self.get(key) is None else self.counts(key, 1)[0]

    def flag(self, key: str) -> bool:
        """False if it is absent."""
        value = self.get(key)
        try:
            # An INI file has only rows of numbers.
            return _FLAG.validate_python(
                self.number(key) if isinstance(value, list) else value or 0
            )
        except ValidationError:
            cause = f"expected true or false, not {quoted(value)}"
            raise InputError(cause, self.path, key) from None

    def number(self, key: str) -> float:
        """One finite number, or zero if it is absent."""
        if self.get(key) is None:
            return 0.0
        numbers = self.numbers(key)
        if numbers.size != 1 or not np.isfinite(numbers).all():
            raise InputError(f"expected a number, not {quoted(self.get(key))}", self.path, key)
        return float(numbers.item())

    def pose(self, key: str) -> Transform | None:
        """The R and t of a 4 x 4 matrix [R t; 0 1], if there is one."""
        if self.get(key) is None:
            return None
        numbers = self.numbers(key)
        if numbers.size != 4 * 4 or not np.isfinite(numbers).all():
            raise InputError("expected a 4 x 4 matrix of finite numbers", self.path, key)
        upper, last_row = np.vsplit(numbers.reshape(4, 4), [3])
        R, t = np.hsplit(upper, [3])
        if not np.allclose(last_row, [0, 0, 0, 1]):
            raise InputError("the last row must be 0, 0, 0, 1 (is it transposed?)", self.path, key)
        if np.abs(R - rotations.orthonormalise(R)).max() > _ROTATION_TOLERANCE:
            raise InputError("its first three rows and columns are no rotation", self.path, key)
        return Transform(rotations.orthonormalise(R), t.ravel())

    def image_size(self) -> tuple[int, int]:
        """The width and the height."""
        if self.get("image_width") is None and self.get("image_size") is not None:
            width, height = self.counts("image_size", 2)
            return width, height
        return self.counts("image_width", 1)[0], self.counts("image_height", 1)[0]


def _squeeze(key: str) -> str:
    return re.sub(r"[\s_]", "", key.lower())
