"""Paths, clouds and images that are made only to be looked at."""
