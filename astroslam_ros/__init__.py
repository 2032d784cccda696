"""Monocular navigation around an unknown asteroid (AstroSLAM, arXiv 2212.00350)."""

import sys

from astroslam_ros.moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())
