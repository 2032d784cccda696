# The lab and the flight. Copy this file, and pass it as testbed:=FILE. Every value here is the
# default: the lab experiment of the AstroSLAM paper where it gives one, and otherwise a placeholder.
#
# No real valve opens until the four keys marked MEASURE differ from the values below.
#
# Units are SI. I is VICON's frame, with z vertical. P is the platform's VICON object, with its
# origin at the centre of mass. A rotation is a quaternion [x, y, z, w] or three rows.
format: 1

arena:                          # the fence for P's origin: leave room for the platform's own size
  x_m: [0.5, 4.5]               # MEASURE
  y_m: [-3.0, 0.5]              # MEASURE
  keep_out_m: 1.0               # a circle about the asteroid, which protects the arm
  margin_m: 0.1                 # plans stay this far inside

platform:
  vicon_object: platform
  mass_kg: 150.0                # MEASURE
  yaw_inertia_kg_m2: 15.0
  thrusters:                    # MEASURE. In P, and in the order of the command packet's bits.
    # direction is that of the force on the platform, opposite to the jet.
    - {position_m: [0.3, 0.3, 0.0], direction: [-1, 0, 0], force_n: 2.0}
    - {position_m: [0.3, 0.3, 0.0], direction: [0, -1, 0], force_n: 2.0}
    - {position_m: [0.3, 0.3, 0.0], direction: [0, 0, 1], force_n: 2.0}
    - {position_m: [-0.3, 0.3, 0.0], direction: [1, 0, 0], force_n: 2.0}
    - {position_m: [-0.3, 0.3, 0.0], direction: [0, -1, 0], force_n: 2.0}
    - {position_m: [-0.3, 0.3, 0.0], direction: [0, 0, -1], force_n: 2.0}
    - {position_m: [-0.3, -0.3, 0.0], direction: [1, 0, 0], force_n: 2.0}
    - {position_m: [-0.3, -0.3, 0.0], direction: [0, 1, 0], force_n: 2.0}
    - {position_m: [-0.3, -0.3, 0.0], direction: [0, 0, 1], force_n: 2.0}
    - {position_m: [0.3, -0.3, 0.0], direction: [-1, 0, 0], force_n: 2.0}
    - {position_m: [0.3, -0.3, 0.0], direction: [0, 1, 0], force_n: 2.0}
    - {position_m: [0.3, -0.3, 0.0], direction: [0, 0, -1], force_n: 2.0}
  min_pulse_s: 0.02             # the shortest time that a valve can be open
  camera_position_m: [0.3744, -0.1278, -0.1898]   # `astroslam calibrate` prints these two
  camera_rotation:              # R_PC
    - [0.1088, -0.0016, 0.9940]
    - [0.9940, 0.0038, -0.1088]
    - [-0.0036, 1.0000, 0.0020]
  gyro_rotation: [0.0, 0.0, 0.0, 1.0]             # takes the gyro's axes to P

asteroid:
  position_m: [3.083, -3.839, -1.223]
  attitude:                     # R_IG when the orbit starts
    - [-0.8761, 0.0084, -0.4820]
    - [-0.1041, 0.9730, 0.2061]
    - [0.4707, 0.2308, -0.8516]
  spin_rad_s: [0.0, 0.0, 0.06981317007977318]     # in its own frame: 4 degrees a second
  radius_m: 0.045
  max_radius_m: 0.08            # the sphere that must stay in view
  sun_direction: [0.25, 1.0, -0.35]               # toward the lamp, in I
  # vicon_object: asteroid      # if VICON tracks it; otherwise the arm's schedule is trusted

orbit:                          # the camera's free fall, from this first state in I
  gm_m3_s2: 7.83e-4
  position_m: [3.1150, -0.9719, -1.2228]
  velocity_m_s: [-0.0165, -0.0010, 0.0]
  duration_s: 95.0
  lead_in_s: 4.0                # joined this early, so that the errors settle

limits:
  speed_m_s: 0.05               # these four limit what a plan may ask
  yaw_rate_rad_s: 0.1
  thrust_share: 0.4
  tilt_rad: 0.3
  position_error_m: 0.05        # beyond these three the tracker disarms
  yaw_error_rad: 0.1
  pose_age_s: 0.1
  command_lifetime_s: 0.05      # the receiver closes the valves when a command is this old

control:
  position_bandwidth_rad_s: 0.9
  yaw_bandwidth_rad_s: 1.5

sensors:                        # noise is one sigma on each axis
  vicon_rate_hz: 100.0
  vicon_position_m: 1.0e-4
  vicon_attitude_rad: 1.0e-4
  gyro_rad_s_rthz: 1.0e-4       # give the gyro's two keys together: this one alone means no bias
  gyro_bias_sigma_rad_s: 3.0e-3   # 0.17 deg/s, as for a MEMS gyro; the navigator estimates the bias
  star_tracker_rad: 2.0e-4      # added to VICON's attitude, to emulate a star tracker
  first_position_m: 1.0e-3      # these three say how far to trust the navigator's first state
  first_velocity_m_s: 3.0e-4
  spin_rad_s: 2.0e-4
  acceleration_m_s2_rthz: 1.0e-4   # the tracking error, as the navigator sees it
