"""Reported thrust. ``dynamics.thrust`` groups its samples into the burns that RelDyn flies."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.measurements import Thrust
from astroslam_ros.sensors.sensor import Message, Sensor, read_axes, write_axes


def _problem(sample: Thrust) -> str:
    return "" if np.isfinite(sample.a_S).all() else "a sample holds an impossible number"


SENSOR = Sensor(
    name="thrust",
    kind=Thrust,
    columns=("ax", "ay", "az"),
    sample=Thrust,
    topic="thrust",
    frame="spacecraft",
    messages=(
        Message(
            "geometry_msgs/msg/Vector3Stamped",
            read=lambda message: read_axes(message.vector),
            write=lambda sample: write_axes("vector", sample.a_S),
        ),
    ),
    keyword="thrust",
    problem=_problem,
    faults_pass=False,
)
