# Which valves to hold open, until the next command or the end of the lifetime.
std_msgs/Header header

# The stamp of the platform state that the command answers.
builtin_interfaces/Time pose_stamp

# False while the tracker is disarmed: every valve is then closed.
bool armed

# Seconds. The receiver closes every valve when this passes with no newer command.
float64 lifetime

# One for each thruster, in the order of the testbed file.
bool[] open
