"""Our types, to and from the ROS messages that carry them."""
