"""The testbed's topics and frames, and its types to and from their messages."""

from __future__ import annotations

import numpy as np
from astroslam_msgs import msg
from geometry_msgs.msg import Pose, PoseWithCovariance, Twist, TwistWithCovariance
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from astroslam_ros.core.arrays import Array
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.messages.conversions import (
    UNKNOWN_VARIANCE,
    from_stamp,
    from_vector,
    to_header,
    to_pose,
    to_vector,
)
from astroslam_ros.sensors.sensor import NOT_PROVIDED
from astroslam_ros.testbed.arm import ArmSchedule
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.motion import Motion

PLATFORM_STATE = "platform/state"
TRUE_PATH = "truth/path"
THRUSTERS = "tracker/thrusters"
WRENCH = "tracker/wrench"
REFERENCE = "tracker/reference"
REFERENCE_PATH = "tracker/reference_path"
ARM_SCHEDULE = "tracker/arm_schedule"
TRACKER_STATUS = "tracker/status"
ARM_SERVICE = "tracker/arm"
BRAKE_SERVICE = "tracker/brake"
STOP_SERVICE = "tracker/stop"

ARENA_FRAME = conversions.ARENA_FRAME
PLATFORM_FRAME = "true_platform"
TRUE_BODY_FRAME = "true_asteroid"
TRUE_SPACECRAFT_FRAME = "true_spacecraft"


def from_pose(pose: Pose) -> tuple[Array, Array]:
    """The rotation and the origin. A zero quaternion gives NaN, which the callers reject."""
    if np.linalg.norm(conversions.from_quaternion(pose.orientation)) < 1e-6:
        return np.full((3, 3), np.nan), from_vector(pose.position)
    return conversions.from_pose(pose)


def to_odometry(motion: Motion, frame: str, child: str) -> Odometry:
    """The twist is along the child's axes, as the message's definition asks."""
    twist = Twist(linear=to_vector(motion.v_I @ motion.R_IB), angular=to_vector(motion.w_B))
    message = Odometry(
        header=to_header(motion.time_s, frame),
        child_frame_id=child,
        pose=PoseWithCovariance(pose=to_pose(motion.R_IB, motion.r_I)),
        twist=TwistWithCovariance(twist=twist),
    )
    if not motion.settled:
        message.twist.covariance[::7] = UNKNOWN_VARIANCE
    return message


def from_odometry(message: Odometry) -> Motion:
    """The inverse of ``to_odometry``."""
    (R_IB, r_I), twist = from_pose(message.pose.pose), message.twist.twist
    v_I, w_B = R_IB @ from_vector(twist.linear), from_vector(twist.angular)
    settled = bool(message.twist.covariance[0] < UNKNOWN_VARIANCE)
    return Motion(from_stamp(message.header.stamp), r_I, R_IB, v_I, w_B, settled)


def to_raw_gyro(time_s: float, w_rad_s: Array) -> Imu:
    """A simulated gyro's reading, in its own axes."""
    message = Imu(header=to_header(time_s, "gyro"), angular_velocity=to_vector(w_rad_s))
    message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = NOT_PROVIDED
    return message


def to_thruster_command(command: Command, pose_time_s: float) -> msg.ThrusterCommand:
    """A command, with the stamp of the state that it answers."""
    return msg.ThrusterCommand(
        header=to_header(command.time_s, PLATFORM_FRAME),
        pose_stamp=conversions.to_stamp(pose_time_s),
        armed=command.armed,
        lifetime=command.lifetime_s,
        open=command.valves,
    )


def from_thruster_command(message: msg.ThrusterCommand) -> Command:
    """The command, without its wrench."""
    time_s = from_stamp(message.header.stamp)
    return Command(time_s, message.lifetime, message.armed, tuple(message.open))


def to_arm_schedule(arm: ArmSchedule) -> msg.ArmSchedule:
    """The schedule's message."""
    return msg.ArmSchedule(
        header=to_header(arm.start_s, ARENA_FRAME),
        pose=to_pose(arm.R_IG, arm.r_I),
        spin=to_vector(arm.w_G),
        lead_in=arm.lead_in_s,
        duration=arm.duration_s,
    )


def from_arm_schedule(message: msg.ArmSchedule) -> ArmSchedule:
    """The inverse of ``to_arm_schedule``."""
    R_IG, r_I = from_pose(message.pose)
    start_s, w_G = from_stamp(message.header.stamp), from_vector(message.spin)
    return ArmSchedule(start_s, r_I, R_IG, w_G, message.lead_in, message.duration)
