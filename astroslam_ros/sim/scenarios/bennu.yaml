# Two turns of a Bennu-sized rubble pile from a 3.2 km orbit, under radiation pressure, with one
# reported burn half-way and a pole known to about a degree.
format: 1
frames: 130
rate_hz: 0.004166666666666667   # every 240 s
mission:
  body:
    name: Bennu analogue
    gm: 4.892
    radius: 250.0
    pole: {ra_deg: 85.46, dec_deg: -60.36}
    period: 15465.8
    spin_sigma: [4.0e-6, 4.0e-6, 4.0e-7]
    inertia: [0.9, 0.93, 1.0]
    heliocentric_position: [1.61e+11, 3.2e+10, 8.0e+9]
  spacecraft: {srp_acceleration: 8.0e-8, srp_acceleration_sigma: 8.0e-9}
  noise:
    attitude: 5.0e-5
    gyro: 2.0e-6
    acceleration: 2.0e-6
    spin_acceleration: 1.0e-12
    thrust_fraction: 0.02
  initial_state:
    time: 1551600000.0
    position: [-2690.0, 1515.0, 840.0]
    position_sigma: 10.0
    velocity: [-0.0086, -0.03, 0.0266]
    velocity_sigma: 0.002
shape:
  axis_ratios: [0.95, 0.9]
  lumpiness: 0.04
  terrain: {craters: 80, boulders: 8000}
lens: {width: 1024, height: 1024, focal_px: 4900.0}
flight:
  burns:
    - {start_s: 15000.0, duration_s: 60.0, delta_v_I: [0.006, -0.007, 0.004]}
instruments: {rate_hz: 0.1}
