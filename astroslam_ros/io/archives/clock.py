"""When an exposure happened, in ephemeris time (TDB seconds from J2000) and as a stamp."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import cameras, kernels
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.files.text import quoted

START_KEYS = ("START_TIME", "START_DATE_TIME", "DATE-BEG", "DATE-OBS", "DATE_OBS")
STOP_KEYS = ("STOP_TIME", "STOP_DATE_TIME", "DATE-END")
MIDDLE_KEYS = ("MIDOBS", "DATE-AVG")
EXPOSURE_KEYS = ("EXPOSURE_DURATION", "XPOSURE", "EXPTIME")
COUNT_KEY = "SPACECRAFT_CLOCK_START_COUNT"
MAX_CLOCK_CORRECTION_S = 1.0
"""A count that is farther than this from the label's UTC is not of the exposure's start."""
COARSE_UTC_S = 1.0


def start_et(label: Label) -> float:
    """The time at which a label says the observation began."""
    start = _et(label, START_KEYS)
    if start is None:
        raise InputError(f"no time of exposure: expected {' or '.join(START_KEYS)}", label.path)
    return start


def mid_exposure_et(label: Label, spacecraft: int, shutter_delay_s: float = 0.0) -> float:
    """The middle of the exposure, for a camera that opens some time after its start time."""
    correction_s = clock_correction_s(label, spacecraft) or 0.0
    middle = _et(label, MIDDLE_KEYS)
    if middle is not None:
        return middle + correction_s
    start, stop = start_et(label), _et(label, STOP_KEYS)
    unit = cameras.timing(spacecraft).exposure_unit
    exposures_s = (label.number(key, unit or "s") for key in EXPOSURE_KEYS)
    exposure_s = next((value for value in exposures_s if value is not None), None)
    # A duration with no unit may be in milliseconds, so the two ends count for more.
    is_sure = exposure_s is not None and (unit or label.has_unit("EXPOSURE_DURATION"))
    if stop is not None and stop > start and not is_sure:
        exposure_s = stop - start - shutter_delay_s
    return start + correction_s + shutter_delay_s + (exposure_s or 0.0) / 2


def clock_correction_s(label: Label, spacecraft: int) -> float | None:
    """The start time by the spacecraft's clock, less that by the label's UTC, if both are there.

    A label's UTC came from the clock kernel of its day; the attitude goes by today's.
    """
    timing, start = cameras.timing(spacecraft), _et(label, START_KEYS)
    limit_s = MAX_CLOCK_CORRECTION_S + (COARSE_UTC_S if timing.needs_count else 0.0)
    for key in (*timing.count_keys, COUNT_KEY):
        counted = _counted_et(label.fields.get(key), spacecraft, timing.ticks_per_count)
        if start is not None and counted is not None and abs(counted - start) < limit_s:
            return counted - start
    return None


def stamps_s(ets: Array) -> Array:
    """Unix times. They run on from the first, so that a leap second makes no jump."""
    first_s = spice.et2datetime(ets[0]).timestamp()
    stamps: Array = np.round(first_s + (ets - ets[0]), 6)
    return stamps


def utc(et: float) -> str:
    """A time for a message."""
    return str(spice.et2utc(et, "ISOC", 3))


def _et(label: Label, keys: tuple[str, ...]) -> float | None:
    key = next((key for key in keys if label.text(key)), None)
    if key is None:
        return None
    if not spice.expool("DELTET/DELTA_AT"):
        raise kernels.missing("LSK", "the offset of UTC from ephemeris time")
    text, scale = str(label.text(key)), (label.text("TIMESYS") or "UTC").upper()
    if scale not in ("UTC", "TT", "TDB"):
        raise InputError(f"expected UTC, TT or TDB, not {quoted(scale)}", label.path, "TIMESYS")
    date = text.removesuffix("Z")
    calendar_s, problem = spice.tparse(date)
    if problem or ":" not in date:
        raise InputError(f"expected a date and time, not {quoted(text)}", label.path, key)
    if scale == "UTC":
        return float(spice.str2et(date))
    return float(spice.unitim(calendar_s, "TDT" if scale == "TT" else scale, "TDB"))


def _counted_et(count: object, spacecraft: int, ticks_per_count: int | None) -> float | None:
    if isinstance(count, Mapping):
        count = count.get("value")
    if ticks_per_count is not None and re.fullmatch(r"\d+(\.\d*)?", str(count).strip()):
        count = str(round(float(str(count)) * ticks_per_count))
    # Any other count that was read as a number has lost the trailing zeros of its ticks.
    if not isinstance(count, str) or not count.strip():
        return None
    try:
        return float(spice.scs2e(spacecraft, count))
    except SpiceyError:
        return None
