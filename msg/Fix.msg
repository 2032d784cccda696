# A position from the body's centre of mass, in the inertial frame, in metres.
std_msgs/Header header
geometry_msgs/Point position
float64 sigma      # on each axis
