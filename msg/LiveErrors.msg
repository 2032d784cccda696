# The navigator's estimate at an image, minus ground truth.
std_msgs/Header header

# Metres: radial, along track and across track.
geometry_msgs/Vector3 position

# Radians: the angle between the two attitudes relative to the asteroid.
float64 attitude

# Metres: the RMS of the position error over the flight so far.
float64 position_rms
