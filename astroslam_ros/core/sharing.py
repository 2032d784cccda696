"""Keeps deep copies of the estimator cheap."""

from __future__ import annotations

from typing import Self


class Shared:
    """A base for objects that a deep copy can share, since what they hold is never changed."""

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self
