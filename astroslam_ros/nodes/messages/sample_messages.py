"""The sensors' samples, to and from the standard messages that carry them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, QuaternionStamped, Vector3Stamped
from sensor_msgs.msg import Imu

from astroslam_ros.core.measurements import Attitude, Fix, Gyro, Sample, Thrust
from astroslam_ros.nodes.messages import conversions as convert
from astroslam_ros.nodes.runtime import topics

DEPTH = 2000
"""Of each sample topic's queue: twenty seconds of a 100 Hz sensor."""

TOPICS: dict[type, tuple[type, str]] = {
    Attitude: (QuaternionStamped, topics.ATTITUDE),
    Gyro: (Imu, topics.GYRO),
    Thrust: (Vector3Stamped, topics.THRUST),
    Fix: (PoseWithCovarianceStamped, topics.FIX),
}

NOT_PROVIDED = -1.0
"""As the first element of one of an Imu's covariances (REP 145)."""


def to_message(sample: Sample) -> Any:
    """The message for the sample's topic."""
    in_I = isinstance(sample, Attitude | Fix)
    frame = convert.INERTIAL_FRAME if in_I else convert.SPACECRAFT_FRAME
    message = TOPICS[type(sample)][0](header=convert.to_header(sample.time_s, frame))
    match sample:
        case Attitude():
            message.quaternion = convert.to_quaternion(sample.q_IS)
        case Gyro():
            message.angular_velocity = convert.to_vector(sample.w_S)
            message.orientation_covariance[0] = NOT_PROVIDED
            message.linear_acceleration_covariance[0] = NOT_PROVIDED
        case Thrust():
            message.vector = convert.to_vector(sample.a_S)
        case Fix():
            message.pose.pose.position = convert.to_point(sample.r_I)
            message.pose.covariance[[0, 7, 14]] = sample.sigma_m**2
    return message


def from_message(message: Any) -> Sample:
    """The sample as it came: the estimator screens it."""
    time_s = convert.from_stamp(message.header.stamp)
    if isinstance(message, Imu):
        provided = message.angular_velocity_covariance[0] != NOT_PROVIDED
        w_S = convert.from_vector(message.angular_velocity) if provided else np.full(3, np.nan)
        return Gyro(time_s, w_S)
    if isinstance(message, QuaternionStamped):
        return Attitude(time_s, convert.from_quaternion(message.quaternion))
    if isinstance(message, Vector3Stamped):
        return Thrust(time_s, convert.from_vector(message.vector))
    variance_m2 = max(message.pose.covariance[[0, 7, 14]].max(), 0.0)
    return Fix(time_s, convert.from_vector(message.pose.pose.position), math.sqrt(variance_m2))
