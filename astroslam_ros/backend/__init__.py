"""Tracks to estimates: the factor graph and the map."""
