"""Images and their calibration, as files and as ROS messages."""
