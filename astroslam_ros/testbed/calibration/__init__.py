"""Calibration of the lens, the mount and the camera's latency, from a lamp that VICON tracks."""
