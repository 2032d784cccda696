image_width: 256
image_height: 205
camera_name: camera
camera_matrix:
  rows: 3
  cols: 3
  data: [2932.0, 0.0, 127.5, 0.0, 2932.0, 102.0, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.4, 0.0, 0.0, 0.0, 0.0]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [2932.0, 0.0, 127.5, 0.0, 0.0, 2932.0, 102.0, 0.0, 0.0, 0.0, 1.0, 0.0]
