"""Monocular navigation around an unknown asteroid (AstroSLAM, arXiv 2212.00350)."""

__version__ = "0.1.0"
