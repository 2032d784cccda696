# Unless you have set them, these are placeholders: arena, limits, sensors, all of platform but the
# camera's mount, and the asteroid's sizes and lamp. Measure them before a real platform flies.
format: 1
arena:
  x_m: [0.5, 4.5]
  y_m: [-3.0, 0.5]
  keep_out_m: 1.0
  margin_m: 0.1
platform:
  vicon_object: platform
  mass_kg: 150.0
  yaw_inertia_kg_m2: 15.0
  thrusters:
  - position_m: [0.3, 0.3, 0.0]
    direction: [-1.0, 0.0, 0.0]
    force_n: 2.0
  - position_m: [0.3, 0.3, 0.0]
    direction: [0.0, -1.0, 0.0]
    force_n: 2.0
  - position_m: [0.3, 0.3, 0.0]
    direction: [0.0, 0.0, 1.0]
    force_n: 2.0
  - position_m: [-0.3, 0.3, 0.0]
    direction: [1.0, 0.0, 0.0]
    force_n: 2.0
  - position_m: [-0.3, 0.3, 0.0]
    direction: [0.0, -1.0, 0.0]
    force_n: 2.0
  - position_m: [-0.3, 0.3, 0.0]
    direction: [0.0, 0.0, -1.0]
    force_n: 2.0
  - position_m: [-0.3, -0.3, 0.0]
    direction: [1.0, 0.0, 0.0]
    force_n: 2.0
  - position_m: [-0.3, -0.3, 0.0]
    direction: [0.0, 1.0, 0.0]
    force_n: 2.0
  - position_m: [-0.3, -0.3, 0.0]
    direction: [0.0, 0.0, 1.0]
    force_n: 2.0
  - position_m: [0.3, -0.3, 0.0]
    direction: [-1.0, 0.0, 0.0]
    force_n: 2.0
  - position_m: [0.3, -0.3, 0.0]
    direction: [0.0, 1.0, 0.0]
    force_n: 2.0
  - position_m: [0.3, -0.3, 0.0]
    direction: [0.0, 0.0, -1.0]
    force_n: 2.0
  min_pulse_s: 0.02
  camera_position_m: [0.3744, -0.1278, -0.1898]
  camera_rotation:
  - [0.1088, -0.0016, 0.994]
  - [0.994, 0.0038, -0.1088]
  - [-0.0036, 1.0, 0.002]
  gyro_rotation: [0.0, 0.0, 0.0, 1.0]
asteroid:
  position_m: [3.083, -3.839, -1.223]
  attitude:
  - [-0.8761, 0.0084, -0.482]
  - [-0.1041, 0.973, 0.2061]
  - [0.4707, 0.2308, -0.8516]
  spin_rad_s: [0.0, 0.0, 0.06981317007977318]
  radius_m: 0.045
  max_radius_m: 0.08
  sun_direction: [0.25, 1.0, -0.35]
orbit:
  gm_m3_s2: 0.000783
  position_m: [3.115, -0.9719, -1.2228]
  velocity_m_s: [-0.0165, -0.001, 0.0]
  duration_s: 2.0
  lead_in_s: 4.0
limits:
  speed_m_s: 0.05
  yaw_rate_rad_s: 0.1
  thrust_share: 0.4
  tilt_rad: 0.3
  position_error_m: 0.05
  yaw_error_rad: 0.1
  pose_age_s: 0.1
  command_lifetime_s: 0.05
control:
  position_bandwidth_rad_s: 0.9
  yaw_bandwidth_rad_s: 1.5
sensors:
  vicon_rate_hz: 100.0
  vicon_position_m: 0.0001
  vicon_attitude_rad: 0.0001
  gyro_rad_s_rthz: 0.0001
  star_tracker_rad: 0.0002
  first_position_m: 0.001
  first_velocity_m_s: 0.0003
  spin_rad_s: 0.0002
  acceleration_m_s2_rthz: 0.0001
