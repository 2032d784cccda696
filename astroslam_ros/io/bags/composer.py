"""Our measurements as standard messages in a bag."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Fix, Frame, Gyro, Measurement, Thrust
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.bags import messages, topics
from astroslam_ros.io.bags.writer import BagWriter
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.imagery.camera_info import info_fields
from astroslam_ros.io.tabular import times

_TRUE_BODY = "true_asteroid"
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_ZERO = (0.0, 0.0, 0.0)
_NOT_MEASURED = np.array([-1.0, *[0.0] * 8])


class Composer:
    """Writes each measurement on its standard topic, logged at its own stamp."""

    def __init__(self, writer: BagWriter, camera: Camera) -> None:
        self._writer = writer
        self._types: dict[str, Any] = dict(writer.typestore.types)
        fields = info_fields(camera)
        self._info = fields | {key: np.array(fields[key]) for key in "dkrp"}

    def add(self, measurement: Measurement) -> None:
        """Add a sample, or an image with its CameraInfo."""
        match measurement:
            case Attitude(time_s, q_IS):
                quaternion = self._geometry("Quaternion", q_IS)
                self._write("attitude", messages.QUATERNION, time_s, "inertial", quaternion)
            case Gyro(time_s, w_S):
                self._write("gyro", messages.IMU, time_s, "spacecraft", *self._imu(w_S))
            case Thrust(time_s, a_S):
                vector = self._geometry("Vector3", a_S)
                self._write("thrust", messages.VECTOR, time_s, "spacecraft", vector)
            case Fix(time_s, r_I, sigma_m):
                pose = self._pose(r_I, _IDENTITY, np.diag([sigma_m * sigma_m] * 3 + [0.0] * 3))
                self._write("fixes", messages.POSE_WITH_COVARIANCE, time_s, "inertial", pose)
            case Frame():
                self._add_frame(measurement)

    def add_truth(self, truth: Trajectory, row: int) -> None:
        """Add one true pose, and the velocity and spin with it."""
        time_s = truth.times_s[row]
        pose = self._pose(truth.r_SG_G[row], truth.q_GS[row], np.zeros(36))
        unknown = np.diag(_NOT_MEASURED[:6]).ravel()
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

    def _add_frame(self, frame: Frame) -> None:
        region = self._types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
        info = self._info | {"binning_x": 0, "binning_y": 0, "roi": region}
        self._write("camera_info", messages.CAMERA_INFO, frame.time_s, "camera_optical", **info)
        image = image_codec.encode(frame.image)
        image["data"] = np.frombuffer(image["data"], np.uint8)
        self._write("image", messages.IMAGE, frame.time_s, "camera_optical", **image)

    def _write(
        self, role: str, kind: str, time_s: float, frame_id: str, *fields: Any, **named: Any
    ) -> None:
        seconds, nanoseconds = times.to_stamp(time_s)
        if abs(seconds) >= 2**31:
            raise InputError(f"the time {time_s} does not fit a ROS stamp, which ends in 2038")
        stamp = self._types["builtin_interfaces/msg/Time"](seconds, nanoseconds)
        header = self._types["std_msgs/msg/Header"](stamp, frame_id)
        message = self._types[kind](header, *fields, **named)
        self._writer.write(topics.STANDARD.get(role, role), message, times.to_nanoseconds(time_s))

    def _geometry(self, name: str, fields: Iterable[Any]) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)

    def _pose(self, position: Array, quaternion: Iterable[float], covariance: Array) -> Any:
        parts = [self._geometry("Point", position), self._geometry("Quaternion", quaternion)]
        pose = self._geometry("Pose", parts)
        return self._geometry("PoseWithCovariance", [pose, covariance.ravel()])

    def _twist(self, linear: Iterable[float], angular: Iterable[float]) -> Any:
        return self._geometry("Twist", [self._geometry("Vector3", v) for v in (linear, angular)])

    def _imu(self, w_S: Array) -> list[Any]:
        return [
            *(self._geometry("Quaternion", _IDENTITY), _NOT_MEASURED),
            *(self._geometry("Vector3", w_S), np.zeros(9)),
            *(self._geometry("Vector3", _ZERO), _NOT_MEASURED),
        ]
