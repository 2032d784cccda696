"""The true gravity of the body's shape."""

from __future__ import annotations

from typing import Literal

import numpy as np
from trimesh import Trimesh

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.schema import Section
from astroslam_ros.sim.polyhedron import Polyhedron
from astroslam_ros.sim.solid import coarsened

FACES = 4000
"""Of the mesh whose field is summed. docs/simulator.md gives the error that this leaves."""
CENTRED = 1e-9
"""A centre of mass this near the centroid, as a share of the body's size, is on it."""
MAX_LUMP_SHARE = 0.5
LUMP_CANDIDATES = 100


class Gravity(Section):
    """How the body's mass is spread. Its amount is the mission's ``body.gm``."""

    model: Literal["point_mass", "polyhedron"] = "point_mass"
    center_of_mass: Literal["uniform", "mission"] = "uniform"
    """Of a polyhedron: where the uniform shape has it, or at the mission's ``center_of_mass``."""

    @property
    def of_shape(self) -> bool:
        """Whether the field is that of the shape."""
        return self.model == "polyhedron"

    @property
    def finds_center_of_mass(self) -> bool:
        """Whether the shape says where the centre of mass is."""
        return self.of_shape and self.center_of_mass == "uniform"


class ShapeField:
    """The field of a solid in G. Positions count from the centre of mass.

    The density is uniform if the centre of mass is the centroid. Otherwise a buried point mass, the
    lump, holds the share of the mass that moves it there.
    """

    def __init__(self, solid: Trimesh, gm: float, center_of_mass_G: Array) -> None:
        coarse = coarsened(solid, FACES)
        self._polyhedron = Polyhedron(coarse.vertices - center_of_mass_G, coarse.faces)
        self._lump_G, share = self._lump(solid.center_mass - center_of_mass_G, solid.scale)
        self._uniform_gm, self._lump_gm = (1 - share) * gm, share * gm

    def potential(self, r_G: Array) -> float:
        """In m^2/s^2: positive, and GM / distance far away."""
        potential = self._uniform_gm * self._polyhedron.potential(r_G)
        if self._lump_gm:
            potential += self._lump_gm / float(np.linalg.norm(self._lump_G - r_G))
        return potential

    def acceleration_G(self, r_G: Array) -> Array:
        """(3,), in m/s^2."""
        acceleration_G = self._uniform_gm * self._polyhedron.acceleration(r_G)
        if self._lump_gm:
            to_lump_G = self._lump_G - r_G
            acceleration_G += self._lump_gm * to_lump_G / np.linalg.norm(to_lump_G) ** 3
        return acceleration_G

    def contains(self, r_G: Array) -> bool:
        """Whether a position is under the ground."""
        return self._polyhedron.contains(r_G)

    def _lump(self, centroid_G: Array, size_m: float) -> tuple[Array, float]:
        """Where the lump is, and its share s of the mass: s lump + (1 - s) centroid = 0.

        It lies on the line from the centroid through the centre of mass, half-way to the surface.
        """
        offset_m = float(np.linalg.norm(centroid_G))
        if offset_m < CENTRED * size_m:
            return np.zeros(3), 0.0
        outward_G = -rotations.unit(centroid_G)
        steps_m = np.linspace(0, size_m, LUMP_CANDIDATES)
        buried_m = [step for step in steps_m if self.contains(centroid_G + step * outward_G)]
        lever_m = float(buried_m[len(buried_m) // 2]) if buried_m else 0.0
        if offset_m > MAX_LUMP_SHARE * lever_m:
            raise InputError(
                f"it is {offset_m:.4g} m from the centre of the shape's volume, which is too far: "
                f"the limit in that direction is {MAX_LUMP_SHARE * lever_m:.4g} m",
                place="mission.body.center_of_mass",
            )
        return centroid_G + lever_m * outward_G, offset_m / lever_m
