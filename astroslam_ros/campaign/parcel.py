"""A call packed as plain bytes, which ``pickle.loads`` carries out.

Dask would unpack our own classes on the scheduler, and on a worker outside any task. A machine
without this package would then fail in Dask's log. With bytes, the scheduler needs only Dask, and
a worker's trouble comes back as the answer.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from astroslam_ros.campaign import software


@dataclass(frozen=True)
class Unfit:
    """The answer of a worker whose numbers might differ from ours."""

    why: str


def pack(function: Callable[[Any], Any], argument: Any) -> bytes:
    """Unpickled, this gives the pickle of the function's result, or an ``Unfit``."""
    return pickle.dumps(_Parcel(pickle.dumps((function, argument))))


@dataclass(frozen=True)
class _Parcel:
    call: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _open, (software.versions(), self.call)


def _open(wanted: dict[str, str], call: bytes) -> bytes | Unfit:
    """Other releases call this by name, so its name and its arguments must stay."""
    if differences := software.differences(software.versions(), wanted):
        return Unfit(f"it has another version: {differences}")
    function, argument = pickle.loads(call)
    return pickle.dumps(function(argument))
