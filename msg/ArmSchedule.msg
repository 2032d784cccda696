# How the robot arm turns the mock asteroid: at a constant rate about an axis fixed in it.
# The stamp is the start of the orbit.
std_msgs/Header header

# The asteroid in the arena at the stamp.
geometry_msgs/Pose pose

# rad/s, in the asteroid's axes.
geometry_msgs/Vector3 spin

# Seconds. The arm turns from lead_in before the stamp until duration after it.
float64 lead_in
float64 duration
