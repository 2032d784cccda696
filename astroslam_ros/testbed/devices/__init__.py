"""The protocols and clocks of the lab's devices, with no ROS in them."""
