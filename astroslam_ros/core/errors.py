"""The exceptions this package raises on purpose."""

from __future__ import annotations

from os import PathLike


class AstroSlamError(Exception):
    """Root of every error meant for the user. Its text is one line."""


class InputError(AstroSlamError):
    """Bad input, worded as ``source: place: cause``. Commands exit with status 2 on it."""

    def __init__(
        self, cause: str, source: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, source, place)
        self.cause = cause
        self.source = source
        self.place = place

    def __str__(self) -> str:
        parts = [str(part) for part in (self.source, self.place, self.cause) if part]
        return " ".join(": ".join(parts).splitlines())
