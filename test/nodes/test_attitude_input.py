import math

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu

from astroslam_ros.core import rotations
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.runtime.base import ERROR, OK, WARN
from astroslam_ros.testbed.devices.attitude import StarTrackerEmulator

R_IP, R_PS, R_PX = map(rotations.exp, ([0.1, 0.2, 2.0], [1.2, 1.1, 1.3], [-0.5, 0.3, 0.9]))
MOUNTS = {
    "camera_rotation": rotations.to_quaternion(R_PS).tolist(),
    "star_tracker_rotation": rotations.to_quaternion(R_PX).tolist(),
    "gyro_rotation": rotations.to_quaternion(R_PX).tolist(),
}
STAR_TRACKER_READING = conversions.to_quaternion(rotations.to_quaternion(R_IP @ R_PX))


def attitude_of(message):
    return rotations.from_quaternion(conversions.from_quaternion(message.quaternion))


def latest(ros):
    return ros.statuses("attitude_input")[-1]


def test_a_star_tracker_is_emulated_from_vicon_with_no_clock_running(ros):
    attitudes = ros.collect(QuaternionStamped, "star_tracker/attitude")
    ros.start("attitude_input", use_sim_time=True, gyro=False, noise_rad=1e-3, seed=4, **MOUNTS)
    assert ros.wait_status("attitude_input", "PoseStamped on /vicon/platform/pose").level == WARN

    def pose(time_s):
        return conversions.to_pose_stamped(time_s, "inertial", R_IP, [1, 2, 3])

    poses = ros.publisher(PoseStamped, "vicon/platform/pose")
    warm_up_s = iter(range(1000, 10**6))
    ros.wait(lambda: poses.publish(pose(next(warm_up_s))) or attitudes)
    for frame in range(31):
        poses.publish(pose(frame / 100))
    ros.wait(lambda: conversions.from_stamp(attitudes[-1].header.stamp) == 0.3)

    emulator = StarTrackerEmulator(1e-3, 10, seed=4)
    for index, message in enumerate(attitudes[-4:]):
        assert (message.header.stamp.sec, message.header.stamp.nanosec) == (0, index * 10**8)
        expected = emulator.measure(index * 10**8, R_IP @ R_PS)
        np.testing.assert_allclose(attitude_of(message), expected, atol=1e-12)


def test_one_best_effort_imu_as_star_tracker_and_gyro(ros):
    attitudes = ros.collect(QuaternionStamped, "star_tracker/attitude")
    rates = ros.collect(Imu, "gyro/data")
    remappings = {"star_tracker/raw": "imu", "gyro/raw": "imu"}
    ros.start("attitude_input", remappings=remappings, source="imu", **MOUNTS)
    ros.wait_status("attitude_input", "waiting for Imu on /imu")
    imu = ros.publisher(Imu, "imu", qos_profile_sensor_data, subscribers=0)
    w_P, covariance_P = np.array([0.01, -0.02, 0.03]), np.diag([1.0, 2.0, 3.0])
    reading = Imu(
        header=conversions.to_header(12.5, "imu"),
        orientation=STAR_TRACKER_READING,
        angular_velocity=conversions.to_vector(R_PX.T @ w_P),
        angular_velocity_covariance=(R_PX.T @ covariance_P @ R_PX).ravel(),
    )
    ros.wait(lambda: imu.publish(reading) or (attitudes and rates))

    rate = rates[0]
    assert attitudes[0].header.stamp == rate.header.stamp == reading.header.stamp
    np.testing.assert_allclose(attitude_of(attitudes[0]), R_IP @ R_PS, atol=1e-12)
    np.testing.assert_allclose(conversions.from_vector(rate.angular_velocity), R_PS.T @ w_P)
    np.testing.assert_allclose(
        rate.angular_velocity_covariance.reshape(3, 3), R_PS.T @ covariance_P @ R_PS
    )
    assert rate.orientation_covariance[0] == rate.linear_acceleration_covariance[0] == -1

    reading.orientation_covariance[0] = -1
    reading.angular_velocity.x = math.nan
    both = "attitude rejected: the Imu provides no orientation; gyro rejected: not finite"
    ros.wait(lambda: imu.publish(reading) or latest(ros).message == both)
    assert all(math.isfinite(rate.angular_velocity.x) for rate in rates)


def test_a_star_tracker_that_drops_out_sends_nonsense_and_recovers(ros):
    attitudes = ros.collect(QuaternionStamped, "star_tracker/attitude")
    ros.start("attitude_input", source="quaternion", gyro=False, timeout_s=0.5, **MOUNTS)
    ros.wait_status("attitude_input", "waiting for QuaternionStamped on /star_tracker/raw")
    raw = ros.publisher(QuaternionStamped, "star_tracker/raw")
    good = QuaternionStamped(quaternion=STAR_TRACKER_READING)
    zero = QuaternionStamped(quaternion=conversions.to_quaternion([0, 0, 0, 0]))

    ros.wait(lambda: raw.publish(good) or (attitudes and latest(ros).level == OK))
    assert ros.wait_status("attitude_input", "attitude lost").level == ERROR
    ros.wait(lambda: raw.publish(zero) or "not a unit quaternion" in latest(ros).message)
    count = len(attitudes)
    ros.wait(lambda: raw.publish(good) or (len(attitudes) > count and latest(ros).level == OK))
    for message in list(attitudes):
        np.testing.assert_allclose(attitude_of(message), R_IP @ R_PS, atol=1e-12)


def test_a_mount_in_degrees_is_refused(ros):
    node = ros.start("attitude_input", camera_rotation=[90, 0, 90, 0])
    assert node.finish() == 2
    assert "parameter camera_rotation: a quaternion" in node.output
