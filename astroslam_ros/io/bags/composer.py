"""Our measurements as standard messages in a bag."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame, Measurement, Sample
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io import message_fields
from astroslam_ros.io.bags import messages, topics
from astroslam_ros.io.bags.writer import BagWriter
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.imagery.camera_info import info_fields, region_fields
from astroslam_ros.io.tabular import times
from astroslam_ros.sensors.sensor import NOT_PROVIDED
from astroslam_ros.sensors.table import SENSORS

_TRUE_BODY = "true_asteroid"
_ZERO = (0.0, 0.0, 0.0)


class Composer:
    """Writes each measurement on its standard topic, logged at its own stamp."""

    def __init__(self, writer: BagWriter, camera: Camera) -> None:
        self._writer = writer
        self._types: dict[str, Any] = dict(writer.typestore.types)
        self._topics = topics.standard_topics()
        fields = info_fields(camera)
        self._info = fields | {key: np.array(fields[key]) for key in "dkrp"}
        self._region = region_fields(camera)

    def add(self, measurement: Measurement) -> None:
        """Add a sample, or an image with its CameraInfo."""
        if isinstance(measurement, Frame):
            self._add_frame(measurement)
        else:
            self._add_sample(measurement)

    def add_truth(self, truth: Trajectory, row: int) -> None:
        """Add one true pose, and the velocity and spin with it."""
        time_s = truth.times_s[row]
        pose = self._pose(truth.r_SG_G[row], truth.q_GS[row], np.zeros(36))
        unknown = np.diag([NOT_PROVIDED, 0.0, 0.0, *_ZERO]).ravel()
        still = self._geometry("TwistWithCovariance", [self._twist(_ZERO, _ZERO), unknown])
        self._write("truth", messages.ODOMETRY, time_s, _TRUE_BODY, "true_spacecraft", pose, still)
        if truth.v_G is not None and truth.w_G is not None:
            rates = self._twist(truth.v_G[row], truth.w_G[row])
            self._write(topics.TRUTH_RATES, messages.TWIST, time_s, _TRUE_BODY, rates)

    def add_shape(self, shape: Mesh, time_s: float) -> None:
        """Add the true shape."""
        triangle = self._types["shape_msgs/msg/MeshTriangle"]
        mesh = self._types[messages.MESH](
            [triangle(face) for face in shape.faces.astype(np.uint32)],
            [self._geometry("Point", vertex) for vertex in shape.vertices.tolist()],
        )
        self._writer.write(topics.TRUTH_SHAPE, mesh, times.to_nanoseconds(time_s), latched=True)

    def _add_sample(self, sample: Sample) -> None:
        sensor = SENSORS[type(sample)]
        message = messages.blank(message_fields.own_message(sensor).kind)
        message.header = self._header(sample.time_s, sensor.frame)
        message_fields.fill(message, sensor, sample)
        self._writer.write(self._topics[sensor.name], message, times.to_nanoseconds(sample.time_s))

    def _add_frame(self, frame: Frame) -> None:
        region = self._types["sensor_msgs/msg/RegionOfInterest"](**self._region)
        info = self._info | {"binning_x": 0, "binning_y": 0, "roi": region}
        self._write("camera_info", messages.CAMERA_INFO, frame.time_s, "camera_optical", **info)
        image = image_codec.encode(frame.image)
        image["data"] = np.frombuffer(image["data"], np.uint8)
        self._write("image", messages.IMAGE, frame.time_s, "camera_optical", **image)

    def _write(
        self, role: str, kind: str, time_s: float, frame_id: str, *fields: Any, **named: Any
    ) -> None:
        message = self._types[kind](self._header(time_s, frame_id), *fields, **named)
        self._writer.write(self._topics.get(role, role), message, times.to_nanoseconds(time_s))

    def _header(self, time_s: float, frame_id: str) -> Any:
        seconds, nanoseconds = times.to_stamp(time_s)
        if abs(seconds) >= 2**31:
            raise InputError(f"the time {time_s} does not fit a ROS stamp, which ends in 2038")
        stamp = self._types["builtin_interfaces/msg/Time"](seconds, nanoseconds)
        return self._types["std_msgs/msg/Header"](stamp, frame_id)

    def _geometry(self, name: str, fields: Iterable[Any]) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)

    def _pose(self, position: Array, quaternion: Iterable[float], covariance: Array) -> Any:
        parts = [self._geometry("Point", position), self._geometry("Quaternion", quaternion)]
        pose = self._geometry("Pose", parts)
        return self._geometry("PoseWithCovariance", [pose, covariance.ravel()])

    def _twist(self, linear: Iterable[float], angular: Iterable[float]) -> Any:
        return self._geometry("Twist", [self._geometry("Vector3", v) for v in (linear, angular)])
