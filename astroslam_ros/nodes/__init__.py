"""The ROS 2 nodes, one module each, and what they share. Only this package imports rclpy."""

from astroslam_ros.nodes import startup

startup.prepare()
