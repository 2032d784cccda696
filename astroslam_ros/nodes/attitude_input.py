"""A star tracker and a gyro, real or emulated from VICON, turned into the navigator's frame."""

from __future__ import annotations

import time
from collections import Counter
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion, QuaternionStamped
from pydantic import NonNegativeInt
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from astroslam_ros.core import rotations, schema
from astroslam_ros.core.arrays import Array
from astroslam_ros.nodes.lab.mocap import listen_to_poses, optional_testbed
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.listener import Listener
from astroslam_ros.nodes.runtime.pace import Pace
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter
from astroslam_ros.nodes.runtime.topics import RAW_ATTITUDE, RAW_GYRO
from astroslam_ros.sensors.sensor import NOT_PROVIDED
from astroslam_ros.testbed.config import Testbed, rotation_matrix
from astroslam_ros.testbed.devices.attitude import MountedSensor, StarTrackerEmulator

_DEPTH = 1000


class _Input:
    """How one sensor has been doing lately."""

    def __init__(self, name: str, listener: Listener, timeout_s: float, pace: Pace) -> None:
        self._name = name
        self._listener = listener
        self._timeout_s = timeout_s
        self._pace = pace
        self._heard_s: float | None = None
        self._rejection = ""
        self._rejected_s = -float("inf")
        self.counts = Counter({f"{name}_samples": 0, f"{name}_rejected": 0})

    def accept(self) -> None:
        self._heard_s = time.monotonic()
        self.counts[f"{self._name}_samples"] += 1

    def reject(self, reason: str) -> None:
        self._heard_s = self._rejected_s = time.monotonic()
        self._rejection = reason
        self.counts[f"{self._name}_rejected"] += 1

    def status(self) -> Status:
        oldest_s = time.monotonic() - self._timeout_s
        if self._heard_s is None:
            return Status(WARN, self._listener.waiting(), usual_s=STARTING_S)
        if self._pace.is_silent(self._heard_s, self._timeout_s):
            return Status(ERROR, f"{self._name} lost: {self._listener.waiting()}")
        if self._rejected_s > oldest_s:
            return Status(WARN, f"{self._name} rejected: {self._rejection}")
        return Status()


class AttitudeInput(Node):
    """Answers each message at once and keeps its stamp, so no clock affects what it gives."""

    def __init__(self) -> None:
        super().__init__("attitude_input")
        self._defaults = _defaults(optional_testbed(self))
        self._R_PS = self._rotation("camera_rotation", "the camera (the navigator's frame)")
        self._timeout_s = checked_parameter(
            self, "timeout_s", 2.0, schema.Positive, "How long a sensor may be silent."
        )
        self._attitudes = self.create_publisher(QuaternionStamped, topics.ATTITUDE, _DEPTH)
        self._pace = Pace(self, of_lab=True)
        self._inputs: list[_Input] = []
        self._connect_attitude()
        self._gyro = MountedSensor(self._rotation("gyro_rotation", "the gyro"), self._R_PS)
        if self.parameter("gyro", True, "Whether there is a gyro."):
            self._rates = self.create_publisher(Imu, topics.GYRO, _DEPTH)
            self._gyro_input = self._watch(
                "gyro", self.listen(Imu, RAW_GYRO, self._on_gyro, _DEPTH)
            )

    def status(self) -> Status:
        """The worst of the sensors' states."""
        counts = {name: count for each in self._inputs for name, count in each.counts.items()}
        faults = [status for each in self._inputs if (status := each.status()).level != OK]
        level = max((fault.level for fault in faults), default=OK)
        message = "; ".join(fault.message for fault in faults) or "receiving"
        return Status(level, message, counts, min((fault.usual_s for fault in faults), default=0.0))

    def _connect_attitude(self) -> None:
        source = checked_parameter(
            self,
            "source",
            "vicon",
            Literal["vicon", "quaternion", "imu"],
            f"vicon to emulate a star tracker, or the type of {RAW_ATTITUDE}: quaternion or imu.",
        )
        platform = self.parameter(
            "object", self._defaults["object"], "The platform's name in VICON."
        )
        R_PX = self._rotation("star_tracker_rotation", "the star tracker")
        emulator = self._make_emulator()
        emulated = source == "vicon"
        self._emulator = emulator if emulated else None
        self._star_tracker = MountedSensor(np.eye(3) if emulated else R_PX, self._R_PS)
        if emulated:
            listener = listen_to_poses(self, "platform", platform, self._on_pose, _DEPTH)
        elif source == "imu":
            listener = self.listen(Imu, RAW_ATTITUDE, self._on_imu, _DEPTH)
        else:
            listener = self.listen(QuaternionStamped, RAW_ATTITUDE, self._on_quaternion, _DEPTH)
        self._attitude_input = self._watch("attitude", listener)

    def _make_emulator(self) -> StarTrackerEmulator:
        rule, noise_rad = schema.NonNegative, self._defaults["noise_rad"]
        return StarTrackerEmulator(
            checked_parameter(self, "noise_rad", noise_rad, rule, "Emulated sigma on each axis."),
            checked_parameter(self, "rate_hz", 10.0, rule, "Emulated rate; 0 for every pose."),
            checked_parameter(self, "seed", 0, NonNegativeInt, "The seed of the emulated noise."),
        )

    def _rotation(self, name: str, of: str) -> Array:
        description = f"The attitude of {of} on the platform, as x, y, z, w."
        default = self._defaults.get(name, [0.0, 0.0, 0.0, 1.0])
        xyzw = checked_parameter(self, name, default, schema.Quaternion, description)
        return rotations.from_quaternion(xyzw)

    def _watch(self, name: str, listener: Listener) -> _Input:
        self._inputs.append(_Input(name, listener, self._timeout_s, self._pace))
        return self._inputs[-1]

    def _on_pose(self, message: PoseStamped) -> None:
        self._pass_attitude(message.header, message.pose.orientation)

    def _on_quaternion(self, message: QuaternionStamped) -> None:
        self._pass_attitude(message.header, message.quaternion)

    def _on_imu(self, message: Imu) -> None:
        if message.orientation_covariance[0] == NOT_PROVIDED:
            self._attitude_input.reject("the Imu provides no orientation")
        else:
            self._pass_attitude(message.header, message.orientation)

    def _pass_attitude(self, header: Header, orientation: Quaternion) -> None:
        R_IS = self._star_tracker.attitude(conversions.from_quaternion(orientation).tolist())
        if R_IS is None:
            self._attitude_input.reject("not a unit quaternion")
            return
        self._attitude_input.accept()
        if self._emulator is not None:
            R_IS = self._emulator.measure(header.stamp.sec * 10**9 + header.stamp.nanosec, R_IS)
        if R_IS is not None:
            header.frame_id = conversions.INERTIAL_FRAME
            quaternion = conversions.to_quaternion(rotations.to_quaternion(R_IS))
            self._attitudes.publish(QuaternionStamped(header=header, quaternion=quaternion))

    def _on_gyro(self, message: Imu) -> None:
        if message.angular_velocity_covariance[0] == NOT_PROVIDED:
            self._gyro_input.reject("the Imu provides no angular velocity: its covariance is -1")
            return
        w_S = self._gyro.rate(conversions.from_vector(message.angular_velocity).tolist())
        if w_S is None:
            self._gyro_input.reject("not finite")
            return
        self._gyro_input.accept()
        covariance_S = self._gyro.covariance(message.angular_velocity_covariance.reshape(3, 3))
        message.header.frame_id = conversions.SPACECRAFT_FRAME
        rate = Imu(header=message.header, angular_velocity=conversions.to_vector(w_S))
        rate.angular_velocity_covariance[:] = covariance_S.ravel()
        rate.orientation_covariance[0] = rate.linear_acceleration_covariance[0] = NOT_PROVIDED
        self._rates.publish(rate)


def _defaults(testbed: Testbed | None) -> dict[str, Any]:
    """Of the parameters that a testbed file can supply."""
    if testbed is None:
        return {"object": "platform", "noise_rad": 2e-4}
    platform = testbed.platform
    return {
        "object": platform.vicon_object,
        "noise_rad": testbed.sensors.star_tracker_rad,
        "camera_rotation": rotations.to_quaternion(platform.R_PC).tolist(),
        "gyro_rotation": rotations.to_quaternion(rotation_matrix(platform.gyro_rotation)).tolist(),
    }


def main() -> None:
    """Run the node."""
    run(AttitudeInput)


if __name__ == "__main__":
    main()
