# Like Dawn's third rotation characterisation: one turn of a cratered, Vesta-sized body from a
# polar orbit of 5480 km.
format: 1
frames: 65
rate_hz: 0.0033333333333333335   # every 300 s
mission:
  body:
    name: Vesta analogue
    gm: 1.7288245e+10
    radius: 260000.0
    pole: {ra_deg: 309.031, dec_deg: 42.235}
    period: 19231.66
    spin_sigma: 3.0e-9
    inertia: [0.86, 0.9, 1.0]
    heliocentric_position: [2.09e+11, -2.31e+11, -1.19e+11]
  noise: {attitude: 1.0e-5, gyro: 1.0e-6, acceleration: 1.0e-5, spin_acceleration: 1.0e-13}
  initial_state:
    time: 1311487200.0
    position: [-1100000.0, 2290000.0, 4856000.0]
    position_sigma: 50.0
    velocity: [-31.8, 39.4, -25.8]
    velocity_sigma: 0.005
shape:
  axis_ratios: [0.97, 0.8]
  lumpiness: 0.025
  terrain: {craters: 3000, boulders: 0, roughness: 0.04, mottling: 0.025}
lens: {width: 1024, height: 1024, focal_px: 10720.0, distortion: [0.189, 0.0, 0.0, 0.0, 0.0]}
pointing: {jitter_rad: 0.001}
instruments: {rate_hz: 0.1}
