"""The ROS 2 nodes, one module each. What they share is in the folders. Only these import rclpy."""

from astroslam_ros.nodes.runtime import startup

startup.prepare()
