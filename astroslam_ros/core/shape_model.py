"""The body's shape, as reconstructed from a run's images."""

from __future__ import annotations

from dataclasses import dataclass

from astroslam_ros.core.arrays import Array


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """A watertight triangle mesh in G, with what is known of each of its N vertices."""

    vertices_G: Array
    """(N, 3), metres."""
    faces: Array
    """(M, 3) int: rows of ``vertices_G``, counter-clockwise as seen from outside."""
    brightness: Array
    """(N,), from 0 to 1: how bright the ground looked when lit. It is no calibrated albedo."""
    views: Array
    """(N,) int: in how many images it was seen lit and matched. 0 where the ground is inferred
    from limbs or from smoothness."""
    sigma_m: Array
    """(N,): the standard deviation of its error along the normal, with the poses taken as exact."""
