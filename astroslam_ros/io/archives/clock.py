"""When an exposure happened, in ephemeris time (TDB seconds from J2000) and as a stamp."""

from __future__ import annotations

import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.files.text import quoted

START_KEYS = ("START_TIME", "START_DATE_TIME", "DATE-BEG", "DATE-OBS", "DATE_OBS")
STOP_KEYS = ("STOP_TIME", "STOP_DATE_TIME", "DATE-END")
MIDDLE_KEYS = ("MIDOBS", "DATE-AVG")
EXPOSURE_KEYS = ("EXPOSURE_DURATION", "XPOSURE", "EXPTIME")
MAX_CLOCK_CORRECTION_S = 1.0


def start_et(label: Label) -> float:
    """The time at which a label says the observation began."""
    start = _et(label, START_KEYS)
    if start is None:
        raise InputError(f"no time of exposure: expected {' or '.join(START_KEYS)}", label.path)
    return start


def mid_exposure_et(label: Label, spacecraft: int, shutter_delay_s: float = 0.0) -> float:
    """The middle of the exposure, for a camera that opens some time after its start time."""
    middle = _et(label, MIDDLE_KEYS)
    if middle is not None:
        return middle
    start, stop = start_et(label), _et(label, STOP_KEYS)
    exposures_s = (label.number(key) for key in EXPOSURE_KEYS)
    exposure_s = next((value for value in exposures_s if value is not None), 0.0)
    # A duration with no unit may be in milliseconds, so the two ends count for more.
    if stop is not None and stop > start and not label.has_unit("EXPOSURE_DURATION"):
        exposure_s = stop - start - shutter_delay_s
    return start + _clock_correction_s(label, spacecraft, start) + shutter_delay_s + exposure_s / 2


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


def _clock_correction_s(label: Label, spacecraft: int, start: float) -> float:
    """A label's UTC came from the clock kernel of its day; the attitude goes by today's."""
    count = label.fields.get("SPACECRAFT_CLOCK_START_COUNT")
    # A count that was read as a number has lost the trailing zeros of its ticks.
    if not isinstance(count, str):
        return 0.0
    try:
        correction_s = float(spice.scs2e(spacecraft, count)) - start
    except SpiceyError:
        return 0.0
    return correction_s if abs(correction_s) < MAX_CLOCK_CORRECTION_S else 0.0
