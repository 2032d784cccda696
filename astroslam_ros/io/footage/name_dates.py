"""The time of an image, where its file's name holds one."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from astroslam_ros.io.tabular.times import with_fraction

_CALENDAR = re.compile(
    r"""(?<!\d) (?P<year>(?:19|20)\d\d) [-_.]? (?P<month>\d\d) [-_.]? (?P<day>\d\d)
    (?:[-_T\ ]|\ at\ |__)?
    (?P<hour>\d\d) (?P<mark>[-_.:h]?) (?P<minute>\d\d) [-_.:m]? (?P<second>\d\d)
    (?: [.,S]? (?P<fraction>\d+) | [-_] (?P<suffix>\d{3}|\d{6}) (?!\d) )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
"""ISO 8601 with any or no separators. Among its kin are hyb2_onc_20180710_060508 (Hayabusa2),
20190328T200344S309 (OSIRIS-REx), ROS_CAM1_20140831T104353, N20140806T024316574 and
NAC_2014-08-06T02.43.16.574Z (Rosetta). Digits after a dash or an underscore may be a counter, so
they count only where the time of day is written with such marks too."""

_DAWN = re.compile(r"FC[12]\w{9}_(\d\d)(\d{3})(\d\d)(\d\d)(\d\d)F", re.IGNORECASE | re.ASCII)
"""FC21B0003112_11205060002F1C was taken in 2011, on day 205, at 06:00:02."""

_UNIX = re.compile(r"(?<!\d)(1\d{9})(?:[.,](\d+)|((?:\d{3}){0,3}))(?!\d)", re.ASCII)
"""Seconds, or milli-, micro- or nanoseconds, of 2001 to 2033. A wider span would take in the
ticks of spacecraft clocks, as in Hayabusa's ST_2482160259."""


def time_in_name(stem: str) -> float | None:
    """The Unix time in a file's name, less its suffix. A date is taken to be in UTC."""
    forms: dict[re.Pattern[str], Callable[[re.Match[str]], float]] = {
        _DAWN: _dawn_time,
        _CALENDAR: _calendar_time,
        _UNIX: _unix_time,
    }
    for pattern, read in forms.items():
        for match in pattern.finditer(stem):
            try:
                return read(match)
            except ValueError:
                continue  # digits that are no date
    return None


def _calendar_time(match: re.Match[str]) -> float:
    year, month, day, hour, minute, second = (
        int(match[part]) for part in ("year", "month", "day", "hour", "minute", "second")
    )
    moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    fraction = match["fraction"] or (match["suffix"] if match["mark"] else None)
    return with_fraction(round(moment.timestamp()), fraction)


def _dawn_time(match: re.Match[str]) -> float:
    year, day, hours, minutes, seconds = map(int, match.groups())
    into_year = timedelta(days=day - 1, hours=hours, minutes=minutes, seconds=seconds)
    return (datetime(2000 + year, 1, 1, tzinfo=UTC) + into_year).timestamp()


def _unix_time(match: re.Match[str]) -> float:
    whole, decimals, finer_units = match.groups()
    return with_fraction(int(whole), decimals or finer_units)
