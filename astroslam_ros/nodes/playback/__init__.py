"""Sending recorded or simulated data at the pace of the navigation nodes."""
