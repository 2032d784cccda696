format: 1
frontend:
  tracker: patch
  keyframe_parallax_deg: 3.3
  lit_fraction: 0.6
  patch:
    features: 220
    spacing_px: 7
    radius_px: 6
    min_correlation: 0.6
  orb:
    features: 1400
    levels: 8
    ratio: 0.85
    epipolar_px: 1.5
  loops:
    enabled: true
    min_frames_apart: 10
    min_score: 0.003
    min_landmarks: 15
    view_spacing_deg: 20.0
    reach_deg: 35.0
    max_views: 60
backend:
  dynamics: true
  star_tracker: always
  min_sightings: 3
  gate_sigmas: 4.5
  detect_burns: true
  max_keyframes: 180
  track_noise:
    white_px: 0.03
    walk_px: 0.2
    slide_px: 0.2
    drift_px: 0.03
    drift_radii: 0.0002
