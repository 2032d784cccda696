"""A sensor that the product lacks, on the same type of message as thrust."""

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.measurements import Sample
from astroslam_ros.sensors.sensor import Message, Sensor, read_axes, write_axes


@dataclass(frozen=True)
class Sun(Sample):
    sun_S: np.ndarray


def _slip(rows, mission):
    return ("sx, sy, sz", "are they in per cent?") if np.abs(rows).max() > 2 else None


SENSOR = Sensor(
    name="sun_sensor",
    kind=Sun,
    columns=("sx", "sy", "sz"),
    sample=Sun,
    topic="sun/direction",
    frame="spacecraft",
    messages=(
        Message(
            "geometry_msgs/msg/Vector3Stamped",
            read=lambda message: read_axes(message.vector),
            write=lambda sample: write_axes("vector", sample.sun_S),
        ),
    ),
    keyword="sun",
    slip=_slip,
)
