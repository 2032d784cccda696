# What the estimator knows just after an image. The header has the image's stamp.
std_msgs/Header header
geometry_msgs/Pose pose      # the spacecraft in G; it follows from the state
State state
float64[] parameters         # GM, radiation pressure at 1 au, Ixx / Izz, Iyy / Izz, gyro bias (3)

# Row-major: body attitude, spin, position, velocity and attitude (3 each, rotations perturbed on
# the right), then the parameters.
float64[] covariance

uint32 tracked               # landmarks in use; zero while coasting on the dynamics
Event[] events               # what happened since the previous image
