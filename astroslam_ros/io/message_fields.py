"""A sample's numbers into a message, which may be of rclpy's class or of the bag library's."""

from __future__ import annotations

from functools import reduce
from typing import Any

from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.measurements import Sample
from astroslam_ros.sensors.sensor import Message, Sensor


def own_message(sensor: Sensor) -> Message:
    """The message on the sensor's live topic, and in the bags that we write."""
    return sensor.messages[0]


def fill(message: Any, sensor: Sensor, sample: Sample) -> None:
    """Set the fields that the sensor gives for a sample. The header is left as it is."""
    own = own_message(sensor)
    if own.write is None:
        raise AstroSlamError(f"sensor {sensor.name}: its first message, {own.kind}, needs a write")
    for dotted_name, value in own.write(sample).items():
        *parents, name = dotted_name.split(".")
        part = reduce(getattr, parents, message)
        # The bag library's classes would take a misspelt name, and write the default.
        if not hasattr(part, name):
            raise AstroSlamError(f"sensor {sensor.name}: {own.kind} has no field {dotted_name}")
        setattr(part, name, value)
