# What the trajectory tracker is doing. Sent when that changes; the stamp is the time of the change.
std_msgs/Header header

string DISARMED=disarmed
string APPROACH=approach
string ORBIT=orbit
string HOLD=hold
string BRAKE=brake
string phase

# Why the tracker is disarmed, or braking.
string reason

# The start of the orbit in the latest flight. Zero before the first.
builtin_interfaces/Time orbit_start
