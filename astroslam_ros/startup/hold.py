"""What has come in during the start-up, kept so that the estimator can go through it after."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from astroslam_ros.core.measurements import Event, Frame, Measurement, Sample

MAX_BYTES = 2**30
"""Of pixels. Beyond it the frames are thinned evenly: those that lose theirs keep their stamps."""
MAX_ITEMS = 500_000
"""Beyond it the oldest are dropped."""
THINNED = "the start-up took so long that there was no room to keep it"


@dataclass(eq=False)
class _Held:
    item: Measurement | Event
    size_bytes: int = 0


class Hold:
    """A queue of bounded size."""

    def __init__(self, max_bytes: int = MAX_BYTES, max_items: int = MAX_ITEMS) -> None:
        self._max_bytes, self._max_items = max_bytes, max_items
        self._all: deque[_Held] = deque()
        self._with_pixels: deque[_Held] = deque()
        self._bytes = 0

    def add(self, item: Measurement | Event, spared_s: Collection[float] = ()) -> None:
        """Keep an item. Frames with the spared stamps are the last to lose their pixels."""
        held = _Held(item)
        if isinstance(item, Frame) and item.image is not None:
            # A camera may write the next image into the same buffer.
            held = _Held(replace(item, image=item.image.copy()), item.image.nbytes)
            self._with_pixels.append(held)
            self._bytes += held.size_bytes
        self._all.append(held)
        if len(self._all) > self._max_items:
            self._take()
        while self._bytes > self._max_bytes:
            self._thin(spared_s)

    def samples(self) -> Iterator[Sample]:
        """Those that are held, in their order."""
        return (held.item for held in self._all if isinstance(held.item, Sample))

    def release(self) -> Iterator[Measurement | Event]:
        """Hand over everything, in its order, and let go of each item as it is taken."""
        while self._all:
            yield self._take()

    def _take(self) -> Measurement | Event:
        held = self._all.popleft()
        if self._with_pixels and self._with_pixels[0] is held:
            self._bytes -= self._with_pixels.popleft().size_bytes
        return held.item

    def _thin(self, spared_s: Collection[float]) -> None:
        """Take the pixels of the frame that leaves the shortest gap."""
        times_s = np.array([held.item.time_s for held in self._with_pixels])
        gaps_s = np.full(len(times_s), np.inf)
        gaps_s[1:-1] = times_s[2:] - times_s[:-2]
        index = int(np.lexsort((gaps_s, np.isin(times_s, list(spared_s))))[0])
        held = self._with_pixels[index]
        del self._with_pixels[index]
        held.item = Frame(held.item.time_s, None, THINNED)
        self._bytes -= held.size_bytes
