"""Folders in the layout of the EuRoC and TUM-VI data sets."""
