format: 1
body:
  name: mock asteroid
  gm: 0.000783
  gm_sigma: 0.0
  radius: 0.045
  attitude: [0.024879935162973446, -0.9618574934026383, -0.11355970406379681, 0.24761935470480248]
  spin: [-0.0003120369251386663, -0.0001537502677183667, 0.0698198719974099]
  spin_sigma: [0.0002, 0.0002, 0.0002]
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
  position: [0.031104856848857314, 2.8675743038612245, 0.0035629749946121357]
  position_sigma: 0.002
  velocity: [-0.016836129871070356, -0.0012321736630551236, 8.053226774463466e-06]
  velocity_sigma: 0.0005
