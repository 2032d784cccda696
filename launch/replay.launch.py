"""The nodes of astroslam_ros/bringup/replay.py. --show-args lists the arguments."""

from launch import LaunchDescription

from astroslam_ros.bringup.ros_launch import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("replay")
