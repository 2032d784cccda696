"""Times as text and as ROS stamps.

Every time is the float nearest to a whole number of nanoseconds. It therefore passes through a
table, a bag or a topic unchanged, and all three give the estimator the same numbers.
"""

from __future__ import annotations

import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

NANOSECONDS = 10**9
EARLIEST_NANOSECOND_STAMP = 1e17
"""1973 in nanoseconds, and no possible time in a coarser unit."""

_ISO_DATE = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d|\d{8}T\d{6})(?:[.,](\d{1,30}))?"
    r" ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


def from_nanoseconds(stamp_ns: int) -> float:
    """Seconds, correctly rounded."""
    return stamp_ns / NANOSECONDS


def to_nanoseconds(time_s: float) -> int:
    """The stamp with the fewest digits that gives this time back."""
    return round(Decimal(repr(float(time_s))).scaleb(9))


def from_stamp(stamp: Any) -> float:
    """The time of a ``builtin_interfaces/Time``."""
    return from_nanoseconds(int(stamp.sec) * NANOSECONDS + int(stamp.nanosec))


def to_stamp(time_s: float) -> tuple[int, int]:
    """The ``sec`` and ``nanosec`` of a ``builtin_interfaces/Time``."""
    return divmod(to_nanoseconds(time_s), NANOSECONDS)


def format_time(time_s: float) -> str:
    """The shortest decimal that gives this time back."""
    return format(Decimal(repr(round(float(time_s), 9))), "f")


def parse_date(text: str) -> float | None:
    """The Unix time of an ISO 8601 date and time, in UTC unless it names a zone."""
    match = _ISO_DATE.fullmatch(text.strip().upper())
    if match is None:
        return None
    whole, fraction, zone = match.groups()
    try:
        moment = datetime.fromisoformat(whole.replace("/", "-") + (zone or "").replace("UTC", "Z"))
    except ValueError:
        return None
    whole_s = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return with_fraction(whole_s, fraction)


def with_fraction(whole_s: int, digits: str | None) -> float:
    """The time of whole seconds and of the digits, if any, that follow their decimal point."""
    return from_nanoseconds(whole_s * NANOSECONDS + round(Decimal(f"0.{digits or 0}").scaleb(9)))
