format: 1
seed: 0
frames: 10
rate_hz: 1.0
time_jitter: 0.0
start_s: 0.0
mission:
  format: 1
  body:
    name: mock asteroid
    gm: 0.000783
    gm_sigma: 0.0
    radius: 0.045
    attitude: [-0.02488, 0.96186, 0.11356, -0.24762]
    spin: [0.0, 0.0, 0.06981317007977318]
    spin_sigma: 0.0002
    inertia: [1.0, 1.0, 1.0]
    inertia_sigma: 0.0
    center_of_mass: [0.0, 0.0, 0.0]
    sun_direction: [0.23, 0.92, -0.32]
  spacecraft:
    srp_acceleration: 0.0
    srp_acceleration_sigma: 0.0
    camera_mount:
      rotation: [0.0, 0.0, 0.0, 1.0]
      translation: [0.0, 0.0, 0.0]
  noise:
    attitude: 0.0002
    gyro: 0.0001
    gyro_bias_sigma: 0.0
    acceleration: 0.0001
    spin_acceleration: 1.0e-06
    thrust_fraction: 0.01
  initial_state:
    time: 1700000000.0
    position: [0.032, 2.8671, 0.0002]
    position_sigma: 0.002
    velocity: [-0.0165, -0.001, 0.0]
    velocity_sigma: 0.0005
body_frame: attitude
shape:
  axis_ratios: [0.55, 0.45]
  lumpiness: 0.08
  terrain:
    craters: 400
    boulders: 2500
    roughness: 0.05
    mottling: 0.035
  look_alike: none
lens:
  width: 1280
  height: 1024
  focal_px: 14660.0
  distortion: [-0.4, 0.0, 0.0, 0.0, 0.0]
  scale: 0.2
sensor:
  blur_px: 0.6
  gain_dn: 160.0
  shot_noise_dn: 1.0
  read_noise_dn: 0.0
  black_level_dn: 0.0
flight:
  disturbance: 1.0
  hold_rad_s: 0.15
  shuttle_leg_s: 120.0
  shuttle_turn_s: 4.0
  burns:
  - start_s: 3.0
    duration_s: 2.0
    delta_v_I: [0.0005, 0.0, 0.0]
    reported: true
pointing:
  jitter_rad: 0.002
  away: []
instruments:
  rate_hz: 4.0
  gyro: true
  gyro_bias: [0.0, 0.0, 0.0]
  fixes:
    interval_s: 4.0
    sigma_m: 0.005
clutter:
  stars: 0
  hot_pixels: 0
  wall: 0.0
  boom: false
faults: []
