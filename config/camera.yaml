# A camera calibration, in the format of ROS's camera_calibration. Pass it as camera:=FILE.
# This is the simulator's camera: a 5 degree lens on a Flea3, with a made-up distortion.
# `astroslam calibrate` writes your own.
image_width: 1280
image_height: 1024
camera_name: lab

# K, row by row: [fx, 0, cx, 0, fy, cy, 0, 0, 1], in pixels. The first pixel's centre is (0, 0).
camera_matrix:
  rows: 3
  cols: 3
  data: [14660.0, 0.0, 639.5, 0.0, 14660.0, 511.5, 0.0, 0.0, 1.0]

# k1, k2, p1, p2, k3, as in OpenCV.
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.4, 0.0, 0.0, 0.0, 0.0]

# R and P describe rectified images. We do not read them from a file, but other ROS drivers do.
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [14660.0, 0.0, 639.5, 0.0, 0.0, 14660.0, 511.5, 0.0, 0.0, 0.0, 1.0, 0.0]
