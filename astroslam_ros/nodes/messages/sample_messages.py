"""The sensors' samples, to and from the messages that carry them."""

from __future__ import annotations

from typing import Any

import numpy as np

from astroslam_ros.core.measurements import Sample
from astroslam_ros.io import message_fields
from astroslam_ros.nodes.messages import conversions as convert
from astroslam_ros.sensors.sensor import NOT_PROVIDED as NOT_PROVIDED
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS

DEPTH = 2000
"""Of each sample topic's queue: twenty seconds of a 100 Hz sensor."""


def message_class(sensor: Sensor) -> Any:
    """The type of the sensor's topic."""
    return convert.message_class(message_fields.own_message(sensor).kind)


TOPICS = {kind: (message_class(sensor), sensor.topic) for kind, sensor in SENSORS.items()}
"""The message class and the topic of each kind of sample, as the table stood at import."""


def to_message(sample: Sample) -> Any:
    """The message for the sample's topic."""
    sensor = SENSORS[type(sample)]
    message = message_class(sensor)(header=convert.to_header(sample.time_s, sensor.frame))
    message_fields.fill(message, sensor, sample)
    return message


def from_message(message: Any, sensor: Sensor | None = None) -> Sample:
    """The sample as it came: the estimator screens it.

    Two sensors may share a type of message. If none is given, it is the first of that type.
    """
    sensor = sensor or _first_sensor_of(message)
    row = np.array(message_fields.own_message(sensor).read(message), float)
    return sensor.sample(convert.from_stamp(message.header.stamp), row)


def _first_sensor_of(message: Any) -> Sensor:
    for sensor in SENSORS.values():
        if isinstance(message, message_class(sensor)):
            return sensor
    raise TypeError(f"no sensor's topic has the type {type(message).__name__}")
