"""The first pass over a bag: every small sample, and only the stamps of the images."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.bag import Bag
from astroslam_ros.io.bags.records import Record
from astroslam_ros.sensors.sensor import Message, Sensor
from astroslam_ros.sensors.table import SENSORS

_CALIBRATIONS_KEPT = 8


@dataclass
class Topic:
    """What a bag holds on one topic, in the order stored."""

    name: str
    message_type: str
    damaged: int = 0
    last: Record | None = None
    """Kept for a mission or a shape."""
    calibrations: dict[str, Any] = field(default_factory=dict)
    """The first few CameraInfo messages that differ in more than their header."""
    withheld: Counter[tuple[Sensor, str]] = field(default_factory=Counter)
    """How many messages declare that they have no sample, by the sensor and the way they do so."""
    _times_s: array[float] = field(default_factory=lambda: array("d"))
    _values: array[float] = field(default_factory=lambda: array("d"))
    _readings: dict[Sensor, array[float]] = field(
        default_factory=lambda: defaultdict(lambda: array("d"))
    )

    @cached_property
    def sensors(self) -> dict[Sensor, Message]:
        """Each sensor whose samples a message of this type can hold, and how it reads them."""
        return {
            sensor: message
            for sensor in SENSORS.values()
            for message in sensor.messages
            if message.kind == self.message_type
        }

    @property
    def times_s(self) -> Array:
        """The header stamps."""
        return np.array(self._times_s)

    @property
    def rows(self) -> Array:
        """The numbers of each message, as in ``messages.ROWS``."""
        return np.array(self._values).reshape(len(self._times_s), -1)

    def readings(self, sensor: Sensor) -> Array:
        """(messages, columns): the numbers of each message, as one of ``sensors`` reads it."""
        return np.array(self._readings[sensor]).reshape(-1, len(sensor.columns))

    def add(self, record: Record) -> None:
        """Keep what is needed of a message. Raises InputError if it is damaged."""
        kind = record.message_type
        if self.sensors or kind in messages.ROWS:
            content = messages.deserialize(record)
            self._times_s.append(messages.header_time_s(record))
            for sensor, message in self.sensors.items():
                self._readings[sensor].extend(message.read(content))
                if how := message.withheld(content):
                    self.withheld[sensor, how] += 1
            if kind in messages.ROWS:
                self._values.extend(messages.ROWS[kind](content))
        elif kind in (messages.IMAGE, messages.COMPRESSED_IMAGE):
            self._times_s.append(messages.header_time_s(record))
        elif kind in (messages.STRING, messages.MESH):
            self.last = record
        elif kind == messages.CAMERA_INFO and len(self.calibrations) < _CALIBRATIONS_KEPT:
            info = messages.deserialize(record)
            content = [v.tolist() if isinstance(v, np.ndarray) else v for v in vars(info).values()]
            self.calibrations.setdefault(repr(content[1:]), info)


def survey(bag: Bag) -> list[Topic]:
    """The topics that have a sound message, by name."""
    topics: dict[tuple[str, str], Topic] = {}
    sound = set()
    for record in bag.records():
        key = (record.topic, record.message_type)
        if key not in topics:
            topics[key] = Topic(*key)
        try:
            topics[key].add(record)
            sound.add(key)
        except InputError:
            topics[key].damaged += 1
    return [topics[key] for key in sorted(sound)]
