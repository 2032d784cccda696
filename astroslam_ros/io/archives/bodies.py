"""The target of the images: its name, mass, size and rotation."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spiceypy as spice
import trimesh
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Pole
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.kernels import KM
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.mesh_files import load_mesh, mean_radius

logger = logging.getLogger(__name__)


class Measured(NamedTuple):
    """What the mission that visited a body found. Generic kernels lack it, or are older."""

    gm: float
    radius_m: float
    pole: Pole


MEASURED = {
    2000001: Measured(6.26325e10, 470e3, Pole(ra_deg=291.418, dec_deg=66.764)),  # Ceres
    2000004: Measured(1.7288245e10, 261e3, Pole(ra_deg=309.031, dec_deg=42.235)),  # Vesta
    2025143: Measured(2.36, 160.0, Pole(ra_deg=90.53, dec_deg=-66.30)),  # Itokawa
    2101955: Measured(4.892, 268.0, Pole(ra_deg=85.46, dec_deg=-60.36)),  # Bennu
    2162173: Measured(29.8, 480.0, Pole(ra_deg=96.431, dec_deg=-66.387)),  # Ryugu
}
STALE_POLE_DEG = 1.0


@dataclass(frozen=True)
class Target:
    """A body that SPICE knows."""

    id: int
    name: str

    @property
    def gm(self) -> float | None:
        """In m^3/s^2, if it is known."""
        gm = kernels.numbers(f"BODY{self.id}_GM")
        if gm is not None:
            return float(gm[0]) * KM**3
        return MEASURED[self.id].gm if self.id in MEASURED else None

    @property
    def radius_m(self) -> float | None:
        """The mean radius, if it is known."""
        if self.id in MEASURED:
            return MEASURED[self.id].radius_m
        radii = kernels.numbers(f"BODY{self.id}_RADII")
        return None if radii is None else float(radii.prod() ** (1 / 3)) * KM

    def rotation(self, et: float) -> tuple[Array, Array]:
        """R_IG, and the spin in G."""
        try:
            R_GI, w_I = spice.xf2rav(spice.sxform("J2000", spice.cidfrm(self.id)[1], et))
        except SpiceyError:
            raise kernels.missing("PCK", f"the rotation of {self.name}") from None
        return R_GI.T, R_GI @ w_I

    def warn_of_stale_pole(self, et: float) -> None:
        """The generic constants kernels have poles from before the missions arrived."""
        if self.id in MEASURED:
            pole_I = self.rotation(et)[0][:, 2]
            off_deg = math.degrees(spice.vsep(pole_I.copy(), MEASURED[self.id].pole.direction_I))
            if off_deg > STALE_POLE_DEG:
                logger.warning(
                    "The kernels' pole of %s is %.1f degrees from the measured one: "
                    "load the mission's own .tpc, after pck000*.tpc",
                    *(self.name, off_deg),
                )


def target_name(label: Label) -> str | None:
    """The target as SPICE names it: VESTA for "4 VESTA", "(4) Vesta" and "VESTA_FIXED"."""
    name = label.text("TARGET_NAME", "OBJECT", "TARGET", "COORDINATE_SYSTEM_NAME")
    return name and re.sub(r"^\(?\d+\)? +|_FIXED$", "", name.upper())


def find_target(name: str | None, label: Label) -> Target:
    """The body of a name or id, or else the one that a label names."""
    name = name or target_name(label)
    if name is None:
        raise InputError("the label names no target: pass --target", label.path)
    code = kernels.naif_id(name)
    if code is None:
        raise InputError(f"SPICE knows no body {quoted(name)}: pass its NAIF id", place="--target")
    return Target(code, str(spice.bodc2s(code)).title())


def load_shape(path: Path, radius_m: float) -> trimesh.Trimesh:
    """A shape model in metres, from a mesh or a SPICE DSK in metres or kilometres."""
    mesh = _load_dsk(path) if path.suffix.lower() == ".bds" else load_mesh(path)
    size = mean_radius(mesh)
    for unit_m in (1.0, KM):
        if 1 / 3 < size * unit_m / radius_m < 3:
            return trimesh.Trimesh(mesh.vertices * unit_m, mesh.faces, process=False)
    cause = f"a mean radius of {size:.4g} is not the body's {radius_m:.4g} m, in m or in km"
    raise InputError(cause, path)


def _load_dsk(path: Path) -> trimesh.Trimesh:
    try:
        handle = spice.dasopr(str(path))
        try:
            segment = spice.dlabfs(handle)
            vertices, plates = spice.dskz02(handle, segment)
            return trimesh.Trimesh(
                spice.dskv02(handle, segment, 1, vertices),
                np.array(spice.dskp02(handle, segment, 1, plates)) - 1,
            )
        finally:
            spice.dascls(handle)
    except SpiceyError as error:
        raise InputError(f"not a readable DSK of plates: {error.long}", path) from None
