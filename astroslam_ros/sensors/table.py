"""Every sensor that the product knows. To add one, declare it in a module and list it here."""

from __future__ import annotations

from astroslam_ros.core.measurements import Sample
from astroslam_ros.sensors import altimeter, attitude, fixes, gyro, thrust
from astroslam_ros.sensors.sensor import Sensor

SENSORS: dict[type[Sample], Sensor] = {
    sensor.kind: sensor
    for sensor in (attitude.SENSOR, gyro.SENSOR, thrust.SENSOR, fixes.SENSOR, altimeter.SENSOR)
}
"""By the type of its samples."""
