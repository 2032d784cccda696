"""Taking a few items, evenly, from many."""

import math


def stride(count: int, most: int) -> int:
    """The least step that leaves no more than ``most`` of ``count`` items, as in items[::step]."""
    return max(math.ceil(count / most), 1)
