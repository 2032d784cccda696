# What is known before a run. The values are an example: a 3 km orbit of a small asteroid.
# Lines that start with a key after "#" are optional, and show the default or an example.
#
# Units are SI: metres, seconds and radians, except in keys that end in _deg.
# Quaternions are [x, y, z, w]. R_AB takes coordinates in frame B to frame A.
# Frames: I is inertial (the star tracker's), G is fixed in the body, S is the spacecraft,
# and C is the camera (x right, y down, z forward).
#
# Leave out what you do not know: the radius, GM, the pole, the period, the position or the
# velocity. A start-up then finds it from the first images, or assumes it and says so. Keep one
# of the position, the range and the radius, since images alone give no scale.
format: 1
# length_unit: metre            # or body_radius, for a mission and a result with no scale

body:
  name: asteroid
  radius: 250.0                 # m, a rough mean; it only sets scales
  gm: 5.0                       # m^3/s^2 (km^3/s^2 times 1e9)
  # gm_sigma: 0.0               # above zero, GM is estimated

  # G has z on the pole, and x under the spacecraft at the start.
  pole:
    ra_deg: 85.0
    dec_deg: -60.0
    sigma_deg: 1.0
  period: 15500.0               # s
  period_sigma: 15.0            # s

  # Or give G and the spin directly, as a tumbler needs.
  # attitude: [0.0, 0.0, 0.0, 1.0]    # R_IG at initial_state.time
  # spin: [0.0, 0.0, 4.0e-4]          # rad/s, in G
  # spin_sigma: 1.0e-6                # rad/s, one value or three

  # inertia: [1.0, 1.0, 1.0]          # principal moments along G, or 3 x 3, at any scale
  # inertia_sigma: 0.0                # above zero, Ixx / Izz and Iyy / Izz are estimated
  # center_of_mass: [0.0, 0.0, 0.0]   # m, in G
  # center_of_mass_sigma: 0.0         # m; above zero, it is estimated within a saved map

  # gravity:                          # close in, the field is estimated even without this
    # file: null                      # a SHADR table or a .gfc file, in place of the next two keys
    # reference_radius: 250.0         # m, of the coefficients
    # coefficients: [[2, 0, -0.02, 0.0, 0.005, 0.0]]  # n, m, C, S, sigmas; fully normalised, in G
    # kaula: 0.1                      # the others have the sigma kaula / n^2; 0 holds them at zero
    # reach: 290.0                    # m, from the centre to the farthest ground

  # Without this there is no solar tide or radiation pressure, as in the lab.
  # heliocentric_position: [1.5e+11, 0.0, 0.0]   # m, from the Sun to the body, in I
  # sun_direction: [-1.0, 0.0, 0.0]              # toward the light, in I

spacecraft:
  srp_acceleration: 0.0         # m/s^2, radiation pressure over mass at 1 au
  # srp_acceleration_sigma: 0.0 # above zero, it is estimated
  # steady_camera: false        # true: there is no star tracker, and I is the camera's frame
  # camera_mount:                     # by default the calibration file's, or else C is S
    # rotation: [0.0, 0.0, 0.0, 1.0]  # R_SC
    # translation: [0.0, 0.0, 0.0]    # m, the camera's position in S
    # rotation_sigma: 0.0             # rad, about the camera's axes; above zero, it is estimated
    # translation_sigma: 0.0          # m; the same
    # mirrored: false                 # whether the image's left and right are swapped

  # camera:                           # a sigma above zero has the quantity estimated
    # focal_length_sigma: 0.0         # a share of the calibration's focal length
    # principal_point_sigma: 0.0      # pixels
    # distortion_sigma: 0.0           # share of stretch, 500 pixels from the middle
    # clock_offset: 0.0               # s, an image's stamp less the time of its exposure
    # clock_offset_sigma: 0.0         # s

  # altimeter:                        # by default, its beam is the camera's boresight
    # origin: [0.0, 0.0, 0.0]         # m, where the beam starts, in S
    # direction: [0.0, 0.0, 1.0]      # in S, of any length
    # sigma: 2.0                      # m, for ranges that come with no sigma
    # bias_sigma: 0.0                 # m, of a constant error in the device's ranges

noise:
  attitude: 1.0e-4              # rad, each axis of each star-tracker sample
  gyro: 1.0e-5                  # rad/s/sqrt(Hz)
  acceleration: 1.0e-6          # m/s^2/sqrt(Hz), forces that the dynamics leave out
  spin_acceleration: 1.0e-12    # rad/s^2/sqrt(Hz), torques on the body over its inertia
  # gyro_bias_sigma: 0.0        # rad/s; how large a bias to expect, drift included
  # thrust_fraction: 0.03       # the error of a reported burn, as a share of its size

# From the body's centre of mass, in I. Each sigma is one value or three.
initial_state:
  # time: 2019-03-03T10:00:00Z  # or seconds; by default, the first image's
  position: [-3000.0, 0.0, 0.0] # m
  position_sigma: 10.0
  # range: 3000.0               # m, in place of the position, whose direction is then found
  # range_sigma: 10.0
  velocity: [0.0, 0.04, 0.0]    # m/s
  velocity_sigma: 0.002
