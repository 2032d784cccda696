# Node parameters for a lab. Copy this file, and pass it as parameters:=FILE to a launch file, or
# as --params-file FILE to `ros2 run`. It overrides the launch file. docs/nodes.md lists them all.
#
# /**/NAME means the node NAME in any namespace. A bare NAME would be ignored in a namespace,
# with no warning. ROS refuses a list that mixes 0 with 0.5: write 0.0.

/**/flir_camera:
  ros__parameters:
    exposure_s: 0.008       # the longest that leaves the lit side unsaturated
    gain_db: 0.0
    rate_hz: 10.0
    region: [0, 0, 0, 0]    # x, y, width, height; a size of 0 reaches the sensor's edge
    pixel_format: Mono8
    latency_s: 0.0          # add the correction that `astroslam calibrate` prints

/**/vicon_bridge:
  ros__parameters:
    latency_s: 0.0          # as Tracker reports it

/**/attitude_input:
  ros__parameters:
    source: vicon           # emulate a star tracker; quaternion or imu for a real one
    rate_hz: 10.0           # of the emulated star tracker
    gyro: true              # false if nothing publishes gyro/raw

/**/frontend:
  ros__parameters:
    tracks_image_hz: 2.0    # the annotated image in RViz
    # checks: false         # take a calibration whose principal point is far off centre

/**/backend:
  ros__parameters:
    map_period_s: 0.5       # between two updates of the path and the landmarks
