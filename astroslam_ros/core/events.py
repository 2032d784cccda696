"""Collects events, so that a fault that lasts is told once and not at every sample."""

from __future__ import annotations

from astroslam_ros.core.measurements import Event


class EventQueue:
    """Events that wait to be reported with the next image."""

    def __init__(self) -> None:
        self._waiting: list[Event] = []
        self._spells: dict[tuple[str, str], int] = {}

    def copy(self) -> EventQueue:
        """An independent queue with the same events waiting."""
        twin = EventQueue()
        twin.add(*self._waiting)
        return twin

    def add(self, *events: Event) -> None:
        """Report these as they are."""
        self._waiting += events

    def fault(self, time_s: float, kind: str, message: str) -> None:
        """Report a fault, unless the same one has not cleared since it was last reported."""
        count = self._spells.get((kind, message), 0)
        self._spells[kind, message] = count + 1
        if not count:
            self._waiting.append(Event(time_s, kind, message))

    def clear(self, time_s: float, kind: str) -> None:
        """End the faults of a kind, and report the length of those that lasted."""
        for spell in [spell for spell in self._spells if spell[0] == kind]:
            if (count := self._spells.pop(spell)) > 1:
                self._waiting.append(Event(time_s, kind, f"over after {count} times: {spell[1]}"))

    def take(self) -> tuple[Event, ...]:
        """Hand over what is waiting."""
        events, self._waiting = tuple(self._waiting), []
        return events
