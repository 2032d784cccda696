"""Finds what a mission leaves unknown, from its first images."""
