# One retrograde orbit of 18 km round a body 17 km long, which overfills the image.
# The flight starts in daylight, crosses the night side and comes out again.
format: 1
frames: 120
rate_hz: 0.0025   # every 400 s
mission:
  body:
    name: elongated asteroid
    gm: 94300.0
    radius: 5200.0
    pole: {ra_deg: 205.0, dec_deg: 35.0}
    period: 31000.0
    spin_sigma: [3.0e-6, 3.0e-6, 3.0e-7]
    inertia: [0.34, 0.94, 1.0]
    heliocentric_position: [1.2e+11, -1.9e+11, -5.0e+10]
  spacecraft: {srp_acceleration: 6.0e-8, srp_acceleration_sigma: 6.0e-9}
  noise: {attitude: 5.0e-5, gyro: 2.0e-6, acceleration: 2.0e-6, spin_acceleration: 1.0e-12}
  initial_state:
    time: 1900000000.0
    position: [760.0, 13550.0, -11820.0]
    position_sigma: 20.0
    velocity: [0.215, 1.491, 1.723]
    velocity_sigma: 0.004
shape:
  axis_ratios: [0.5, 0.42]
  lumpiness: 0.09
  terrain: {craters: 1500, boulders: 5000, mottling: 0.05}
  principal_axes: true
  detail_range_m: 12000.0
gravity: {model: polyhedron}
lens: {width: 800, height: 640, focal_px: 1450.0}
instruments: {rate_hz: 0.1}
