"""Frames, camera, mission, settings, and the types that pass between the stages."""
