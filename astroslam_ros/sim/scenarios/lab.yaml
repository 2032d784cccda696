# The ASTROS experiment of the AstroSLAM paper: a 15 cm mock asteroid that turns once in 90 s,
# seen through a 5 degree lens from a platform that tracks a near-circular orbit.
format: 1
frames: 120
rate_hz: 1.0
mission:
  body:
    name: mock asteroid
    gm: 7.83e-4
    radius: 0.045
    attitude: [-0.02488, 0.96186, 0.11356, -0.24762]
    spin: [0.0, 0.0, 0.06981317007977318]
    spin_sigma: 2.0e-4
    sun_direction: [0.23, 0.92, -0.32]
  noise:
    attitude: 2.0e-4
    gyro: 1.0e-4
    acceleration: 1.0e-4
    spin_acceleration: 1.0e-6
    thrust_fraction: 0.01
  initial_state:
    time: 1700000000.0
    position: [0.032, 2.8671, 0.0002]
    position_sigma: 0.002
    velocity: [-0.0165, -0.001, 0.0]
    velocity_sigma: 0.0005
shape: {axis_ratios: [0.55, 0.45], lumpiness: 0.08}
lens: {width: 1280, height: 1024, focal_px: 14660.0, distortion: [-0.4, 0.0, 0.0, 0.0, 0.0]}
flight:
  hold_rad_s: 0.15      # leaves about a millimetre of tracking error on each axis
  hold_reported: true   # as the testbed reports its thrust
  shuttle_leg_s: 120.0  # null flies the whole orbit, into the backlight
instruments: {rate_hz: 20.0}
