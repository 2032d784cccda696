# The navigator's start in the lab, taken once from ground truth as a stand-in for ground tracking.
# The stamp is the start of the orbit. A new stamp means a new flight.
std_msgs/Header header

# When the platform leaves the orbit. The message is sent again if a flight ends early.
builtin_interfaces/Time end

# The planned mission with the measured first state and body attitude, keyed as in mission.yaml.
string mission_json
