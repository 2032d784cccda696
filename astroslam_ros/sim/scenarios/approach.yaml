# A fall from 26 km to a tenth of that, over two turns of the body. It is 100 pixels wide in the
# first image, and overfills the last.
format: 1
frames: 100
rate_hz: 0.002777777777777778   # every 360 s
mission:
  body:
    name: approach target
    gm: 144.0
    radius: 700.0
    pole: {ra_deg: 310.0, dec_deg: -48.0}
    period: 18700.0
    spin_sigma: [3.0e-6, 3.0e-6, 3.0e-7]
    inertia: [0.69, 0.91, 1.0]
    heliocentric_position: [1.2e+11, 1.4e+11, 2.0e+10]
  spacecraft: {srp_acceleration: 6.0e-8, srp_acceleration_sigma: 6.0e-9}
  noise: {attitude: 5.0e-5, gyro: 2.0e-6, acceleration: 2.0e-6, spin_acceleration: 1.0e-12}
  initial_state:
    time: 1900000000.0
    position: [-18430.0, -6950.0, -16970.0]
    position_sigma: 120.0
    velocity: [0.4697, 0.1406, 0.4312]
    velocity_sigma: 0.005
shape:
  axis_ratios: [0.8, 0.7]
  lumpiness: 0.07
  terrain: {craters: 400, boulders: 4000}
  principal_axes: true
  detail_range_m: 2000.0
gravity: {model: polyhedron}
lens: {width: 768, height: 768, focal_px: 1800.0}
instruments: {rate_hz: 0.1}
