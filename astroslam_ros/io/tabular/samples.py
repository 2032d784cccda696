"""A sensor's table as a Stream. A cell with no value costs its sample, and not the file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event
from astroslam_ros.io import streams
from astroslam_ros.io.tabular import tables
from astroslam_ros.sensors.sensor import Sensor


def read_stream(sensor: Sensor, path: Path, events: list[Event]) -> streams.Stream:
    """The samples in a sensor's table. Warnings are added to ``events``."""
    return stream_of(sensor, tables.read_table(path, sensor.columns, finite=False), path, events)


def stream_of(
    sensor: Sensor, table: tables.Table, path: Path, events: list[Event]
) -> streams.Stream:
    """The same for a table that has been read, and has just the sensor's columns."""
    for name in sensor.positive:
        for row in np.flatnonzero(table.values[:, table.names.index(name)] <= 0).tolist():
            raise InputError("must be above zero", path, f"line {table.lines[row]}, column {name}")
    kept = np.isfinite(table.values).all(axis=1) | sensor.faults_pass
    if lost := sorted([*table.timeless_lines, *np.compress(~kept, table.lines).tolist()]):
        if not len(table.times_s):
            raise InputError("no row has a time", path, "column time")
        what = f"rows that lack a value, left out: {len(lost)}, the first on line {lost[0]}"
        time_s = float(table.times_s[kept.argmin()])
        events.append(Event(time_s, streams.WARNING, f"{path}: {what}"))
    return streams.make_stream(sensor, str(path), table.times_s[kept], table.values[kept], events)
