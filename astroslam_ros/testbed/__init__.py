"""The air-bearing testbed: planning, control, safety, ground truth and device protocols."""
