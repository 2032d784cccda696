# The body's rotation and the spacecraft's motion about its centre of mass, in SI units.
# Frames: I inertial, G fixed in the body, S spacecraft. Rotations are row-major matrices,
# so that a state crosses a topic without rounding.
std_msgs/Header header
float64[9] body_attitude     # R_IG
float64[3] spin              # in G
float64[3] position          # from the centre of mass, in I
float64[3] velocity          # in I
float64[9] attitude          # R_IS
float64[3] center_of_mass    # in G
