# What the navigator is told before a flight of config/testbed.yaml. Pass it as mission:=FILE.
# In the lab, ground truth replaces initial_state and body.attitude, unless first_state:=false.
# For a real asteroid, start from `astroslam init`, which lists every key.
#
# Units are SI. Quaternions are [x, y, z, w]. I is inertial, and G is fixed in the body.
format: 1

body:
  name: mock asteroid
  radius: 0.045                 # m, a rough mean; it only sets scales
  gm: 7.83e-4                   # m^3/s^2, the gravity that the thrusters act out
  attitude: [0.024878, -0.961857, -0.113555, 0.247622]   # R_IG when the orbit starts
  spin: [0.0, 0.0, 0.0698132]   # rad/s, in G: 4 degrees a second
  spin_sigma: 2.0e-4
  sun_direction: [0.229658, 0.918630, -0.321521]         # toward the lamp, in I

# With a range finder on the topic `altimeter`. By default its beam is the camera's boresight.
# spacecraft:
#   altimeter:
#     origin: [0.05, 0.0, 0.0]  # m, where the beam starts, in the spacecraft's frame
#     direction: [0.0, 0.0, 1.0]
#     sigma: 2.0e-3             # m, for ranges that come with no variance
#     bias_sigma: 0.0           # m, of a constant error in the device's ranges

noise:
  attitude: 2.2e-4              # rad, each axis of each star-tracker sample
  gyro: 1.0e-4                  # rad/s/sqrt(Hz)
  gyro_bias_sigma: 3.0e-3       # rad/s, each axis: a MEMS gyro. Above zero, the bias is estimated
  acceleration: 1.0e-4          # m/s^2/sqrt(Hz): the tracking error looks like an unknown force
  spin_acceleration: 1.0e-6     # rad/s^2/sqrt(Hz): how unevenly the arm turns

# The camera, from the asteroid's centre, in I. With no time, it holds at the first image.
initial_state:
  position: [0.032, 2.8671, 0.0]      # m
  position_sigma: 1.0e-3
  velocity: [-0.0165, -0.001, 0.0]    # m/s
  velocity_sigma: 3.0e-4
