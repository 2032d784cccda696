"""The ROS 2 nodes, one module each, and what they share. Only this package imports rclpy."""

import os

# Before NumPy loads. The matrices are small and the nodes many, so BLAS threads only contend.
os.environ.setdefault("OMP_NUM_THREADS", "1")
