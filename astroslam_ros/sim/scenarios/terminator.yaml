# Half an orbit over the terminator of a small rubble pile, at four radii. The Sun is square on, so
# half the disc is dark and the shadows are long. The lens is 48 degrees wide.
format: 1
frames: 100
rate_hz: 0.0033333333333333335   # every 300 s
mission:
  body:
    name: rubble pile
    gm: 2.18
    radius: 160.0
    pole: {ra_deg: 40.0, dec_deg: 62.0}
    period: 22000.0
    spin_sigma: [3.0e-6, 3.0e-6, 3.0e-7]
    inertia: [0.75, 0.9, 1.0]
    heliocentric_position: [-1.5e+11, 9.0e+10, 1.0e+10]
  spacecraft: {srp_acceleration: 6.0e-8, srp_acceleration_sigma: 6.0e-9}
  noise: {attitude: 5.0e-5, gyro: 2.0e-6, acceleration: 1.0e-6, spin_acceleration: 1.0e-12}
  initial_state:
    time: 1900000000.0
    position: [126.0, 270.0, -544.0]
    position_sigma: 2.0
    velocity: [0.0282, 0.0439, 0.0283]
    velocity_sigma: 0.0005
shape:
  axis_ratios: [0.85, 0.75]
  lumpiness: 0.05
  terrain: {craters: 60, boulders: 6000}
  principal_axes: true
  detail_range_m: 460.0
gravity: {model: polyhedron}
lens: {width: 900, height: 900, focal_px: 1000.0, distortion: [-0.08, 0.01, 0.0, 0.0, 0.0]}
instruments: {rate_hz: 0.1}
