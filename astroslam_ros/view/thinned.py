"""A list that covers a whole run in bounded memory."""

from __future__ import annotations

from typing import Generic, TypeVar

MAX_ITEMS = 400

Item = TypeVar("Item")


class Thinned(Generic[Item]):
    """Keeps every item, then every second one, and so on; and always the newest."""

    def __init__(self) -> None:
        self.count = 0
        """Of all that were added."""
        self._kept: list[Item] = []
        self._newest: list[Item] = []
        self._stride = 1

    def add(self, item: Item) -> None:
        """Extend the list."""
        keep = self.count % self._stride == 0
        self.count += 1
        self._newest = [] if keep else [item]
        if keep:
            self._kept.append(item)
        if len(self._kept) > MAX_ITEMS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def items(self) -> list[Item]:
        """What is kept, oldest first."""
        return self._kept + self._newest
