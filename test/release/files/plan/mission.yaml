format: 1
body:
  name: mock asteroid
  gm: 0.000783
  gm_sigma: 0.0
  radius: 0.045
  attitude: [0.02487772654569636, -0.9618574313881276, -0.11355500004744504, 0.24762197473078942]
  spin: [0.0, 0.0, 0.06981317007977318]
  spin_sigma: 0.0002
  inertia: [1.0, 1.0, 1.0]
  inertia_sigma: 0.0
  center_of_mass: [0.0, 0.0, 0.0]
  sun_direction: [0.22965760608731267, 0.9186304243492507, -0.3215206485222377]
spacecraft:
  srp_acceleration: 0.0
  srp_acceleration_sigma: 0.0
  camera_mount:
    rotation: [0.0, 0.0, 0.0, 1.0]
    translation: [0.0, 0.0, 0.0]
noise:
  attitude: 0.00022360679774997898
  gyro: 0.0001
  gyro_bias_sigma: 0.0
  acceleration: 0.0001
  spin_acceleration: 1.0e-06
  thrust_fraction: 0.03
initial_state:
  position: [0.03200000000000003, 2.8671, 0.0]
  position_sigma: 0.001
  velocity: [-0.016499999999999834, -0.0009999999999997285, -6.651653227583067e-22]
  velocity_sigma: 0.0003
