"""Letting a command finish its step, and save its work, when it is told to stop."""

import signal
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

from astroslam_ros.bringup.lifetime import stop_signals

Item = TypeVar("Item")


class StopRequest:
    """Within ``with``, the first SIGINT, SIGTERM or SIGHUP is only noted. A second Ctrl-C acts."""

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._handlers: dict[int, Any] = {}

    def until_then(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items up to the request."""
        for item in items:
            if self.received:
                return
            yield item

    @property
    def exit_status(self) -> int:
        """What a shell expects of a process that the signal ended."""
        return 128 + self.received if self.received else 0

    def __enter__(self) -> Self:
        for number in stop_signals():
            self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: object) -> None:
        if self.received and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.received = signal.Signals(number)
