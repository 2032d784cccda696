"""A sensor's samples as rows of numbers, and putting stamped rows in order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event, Sample
from astroslam_ros.sensors import attitude, fixes, gyro, table, thrust
from astroslam_ros.sensors.sensor import Sensor

SENSORS = table.SENSORS
"""A released name, kept for users' scripts."""
ATTITUDE, GYRO, THRUST, FIXES = attitude.SENSOR, gyro.SENSOR, thrust.SENSOR, fixes.SENSOR

WARNING = "input"
"""The kind of every event about the input itself."""

_ANOTHER_EPOCH_S = 1e8
_LONGEST_USUAL_STEP_S = 5e6
_FEWEST_TO_JUDGE = 5


@dataclass(frozen=True)
class Stream:
    """The samples of one sensor, in stamp order."""

    sensor: Sensor
    source: str
    """The file or the topic, for messages."""
    times_s: Array
    values: Array

    def __iter__(self) -> Iterator[Sample]:
        for time_s, row in zip(self.times_s, self.values, strict=True):
            yield self.sensor.sample(float(time_s), row.copy())


def make_stream(
    sensor: Sensor, source: str, times_s: Array, values: Array, events: list[Event]
) -> Stream:
    """A stream from rows as they were stored."""
    order = stamp_order(times_s, source, events)
    return Stream(sensor, source, times_s[order], values[order])


def stamp_order(times_s: Array, source: str | PathLike[str], events: list[Event]) -> Array:
    """The indices that put rows in stamp order, less any that belong to another time.

    What is odd about the stamps is added to ``events``. Stamps that tell nothing are refused.
    """
    if len(times_s) < 2:
        return np.arange(len(times_s))
    if np.all(times_s == times_s[0]):
        cause = f"all {len(times_s)} stamps are {times_s[0]:.9g}: the source did not set them"
        raise InputError(cause, source, "time")

    def warn(stamps_s: Array, what: str) -> None:
        if len(stamps_s):
            time_s = float(np.clip(stamps_s[0], sorted_s[0], sorted_s[-1]))
            events.append(Event(time_s, WARNING, f"{source}: {what}: {len(stamps_s)}"))

    times_s, later_s = np.split(times_s, [_first_pass(times_s)])
    stray = _strays(times_s)
    kept = np.flatnonzero(~stray)
    order = kept[np.argsort(times_s[kept], kind="stable")]
    kept_s, sorted_s = times_s[kept], times_s[order]
    steps_s = np.diff(sorted_s)
    if len(steps_s) >= _FEWEST_TO_JUDGE and np.median(steps_s) > _LONGEST_USUAL_STEP_S:
        cause = f"stamps {np.median(steps_s):.3g} apart are not seconds"
        raise InputError(f"{cause}: name the column time_ms, time_us or time_ns", source, "time")
    warn(later_s, "time starts again, and only the first pass is used; stamps left out")
    warn(times_s[stray], "stamps far from all others, left out")
    warn(kept_s[1:][np.diff(kept_s) < 0], "stamps out of order, now sorted")
    warn(sorted_s[1:][steps_s == 0], "stamps that repeat")
    return order


def _first_pass(times_s: Array) -> int:
    """How many rows come before time starts again, as when a loop or a restart was recorded.

    Sorting would interleave the two passes. Unlike a few late or stale rows, a second pass goes
    steadily over the time already covered.
    """
    steps_s = np.diff(times_s)
    covered_s = np.maximum.accumulate(times_s)[:-1] - times_s[0]
    for last in np.flatnonzero(-steps_s > covered_s / 2)[:_FEWEST_TO_JUDGE].tolist():
        again_s = times_s[last + 1 :]
        caught_up = np.flatnonzero(again_s >= times_s[last])
        again_s = again_s[: caught_up[0] + 1] if len(caught_up) else again_s
        if min(last + 1, len(again_s)) < _FEWEST_TO_JUDGE or again_s.max() <= times_s[0]:
            continue
        both_s = np.concatenate([steps_s[:last], np.diff(again_s)])
        if np.mean(both_s > 0) > 0.9 and np.diff(again_s).max() < -steps_s[last] / 3:
            return int(last + 1)
    return len(times_s)


def _strays(times_s: Array) -> Array:
    """Rows stamped in another epoch, or both out of sequence and far from the bulk."""
    ranked_s, tenth = np.sort(times_s), max(1, len(times_s) // 10)
    first_s, last_s = ranked_s[tenth], ranked_s[-1 - tenth]
    reach_s = 2 * (last_s - first_s)
    if len(times_s) < _FEWEST_TO_JUDGE or not reach_s:
        return np.zeros(len(times_s), bool)
    distance_s = np.maximum(first_s - times_s, times_s - last_s)
    bulk = np.flatnonzero(distance_s <= 0)
    rows = np.arange(len(times_s))
    misplaced = np.where(times_s < first_s, rows > bulk[0], rows < bulk[-1])
    strays: Array = (distance_s > reach_s) & (misplaced | (distance_s > _ANOTHER_EPOCH_S))
    return strays
