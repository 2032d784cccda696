# What goes with the Tracks of a keyframe, with the same stamp. It is sent just before them.
std_msgs/Header header

# From the camera to the centre of the lit body, in S, in units of that outline's radius.
# Zero unless the backend needs it, and the whole body is in view.
geometry_msgs/Vector3 outline

# The false roll that moving shadows have given the tracks since the last keyframe, from the
# image's x toward its y. A sigma of zero says that it was not measured.
float64 swirl_rad
float64 swirl_sigma_rad

# How far those shadows have run ahead of the ground's own motion, as an angle at the camera.
float64 lead_rad
