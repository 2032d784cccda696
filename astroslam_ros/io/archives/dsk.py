"""A shape model as a SPICE digital shape kernel (DSK) of type 2, which holds triangular plates."""

from __future__ import annotations

import math
import re
import tempfile
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.shape_files import DSK, FRAME_KERNEL, SIGNATURE

OWN_FRAME, OWN_FRAME_ID = "ASTROSLAM_G", 1_999_999
"""NAIF leaves the frame codes from 1,400,000 to 2,000,000 to its users."""
UNNAMED_BODY_ID = 1_999_999
"""Above the codes of the comets, and below those of the asteroids."""

LEAST_RADIUS_M = 10.0
"""SPICE casts rays well onto plates of 10 cm, and misses half of those of 1 mm."""
TOO_SMALL = "SPICE reads so small a body, but rays that it casts onto it often miss."

# The names of these in SpiceDSK.h are SPICE_DSK_GENCLS, _LATSYS, _NSYPAR and SPICE_DSK02_IXIFIX.
_GENERAL_SURFACE, _LATITUDINAL, _SYSTEM_PARAMETERS, _FIXED_INDEX_SIZE = 2, 1, 10, 100_007
_SURFACE_ID = 1
_ALWAYS_S = 1000 * 365.25 * 86400
"""The shape holds for this long before and after J2000."""
_FINE_VOXEL_PLATES, _MOST_FINE_VOXELS, _COARSE_VOXEL_SIDE = 4.0, 100, 4
"""A fine voxel's side in plates, how many may span the body, and a coarse voxel's side in those.
SPICE allows 100,000 coarse voxels."""
_COMMENT_WIDTH = 78


@dataclass(frozen=True)
class Target:
    """The body and the frame that a DSK says it describes."""

    body_id: int
    frame: str
    kernel_paths: Sequence[Path]
    """Those that define the frame, if SPICE does not know it."""

    @property
    def remark(self) -> str:
        """What a user of the file must know."""
        body = f"body {self.body_id}"
        if self.body_id == UNNAMED_BODY_ID:
            body += ", a stand-in for a name that SPICE does not know (--naif-id gives another),"
        if self.frame == OWN_FRAME:
            frame = f"the run's own frame G, which {FRAME_KERNEL} names. It is no IAU frame"
            return f"{DSK} is for {body} in {OWN_FRAME}: {frame}."
        return (
            f"{DSK} is for {body} and is labelled {self.frame}. Its vertices are in G, which is "
            f"that frame only if the mission's body.attitude made it so. If not, pass --frame "
            f"{OWN_FRAME}."
        )


def choose_target(
    name: str,
    has_given_frame: bool,
    body_id: int | None = None,
    frame: str | None = None,
    kernel_paths: Sequence[Path] = (),
) -> Target:
    """By default, SPICE's body of that name, and its frame if the mission has said how G lies."""
    with kernels.loaded(kernel_paths), spice.no_found_check():
        body_id = _body_id(name) if body_id is None else body_id
        if frame is None:
            _, usual, is_known = spice.cidfrm(body_id)
            return Target(
                body_id, usual if is_known and has_given_frame else OWN_FRAME, kernel_paths
            )
        frame = frame.strip().upper()
        if frame != OWN_FRAME:
            if not (frame and frame.isascii() and (code := spice.namfrm(frame))):
                cause = f"SPICE knows no frame {frame}: name its frames kernel with --kernels"
                raise InputError(cause, "--frame")
            centre, *_ = spice.frinfo(code)
            if centre != body_id:
                cause = f"{frame} is centred on body {centre}, not on {body_id}: see --naif-id"
                raise InputError(cause, "--frame")
    return Target(body_id, frame, kernel_paths)


def kernel_files(model: ShapeModel, target: Target) -> dict[str, bytes]:
    """The DSK of a model in metres, by its file's name, and the kernel of our own frame if used."""
    files = {FRAME_KERNEL: _frame_kernel(target).encode()} if target.frame == OWN_FRAME else {}
    # SPICE takes only short names of files, and none that exists.
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        with kernels.loaded([*target.kernel_paths, *(Path(scratch, name) for name in files)]):
            try:
                _write(Path(scratch, DSK), model.vertices_G / kernels.KM, model.faces, target)
            except SpiceyError as error:
                raise AstroSlamError(f"SPICE failed: {error.short} {error.long}") from None
        return {DSK: Path(scratch, DSK).read_bytes(), **files}


def _body_id(name: str) -> int:
    """Also from a name such as "433 Eros". SPICE would take the number for a code."""
    for words in (name, *re.split(r"[\s/()]+", name)):
        if words.isascii() and re.search("[A-Za-z]", words):
            code, is_known = spice.bodn2c(words)
            if is_known and code > 0:  # Spacecraft have negative codes.
                return int(code)
    return UNNAMED_BODY_ID


def _write(path: Path, vertices_km: Array, faces: Array, target: Target) -> None:
    plates = np.ascontiguousarray(faces + 1, np.int32)  # SPICE counts from 1.
    vertices_km, unused = np.ascontiguousarray(vertices_km), np.zeros(_SYSTEM_PARAMETERS)
    index = _spatial_index(vertices_km, plates)
    radii_km = spice.dskrb2(vertices_km, plates, _LATITUDINAL, unused)
    bounds = (-math.pi, math.pi, -math.pi / 2, math.pi / 2, *radii_km, -_ALWAYS_S, _ALWAYS_S)
    labels = (target.body_id, _SURFACE_ID, _GENERAL_SURFACE, target.frame, _LATITUDINAL, unused)
    comment = [SIGNATURE, *textwrap.wrap(target.remark, _COMMENT_WIDTH)]
    handle = spice.dskopn(str(path), SIGNATURE, sum(len(line) + 1 for line in comment))
    try:
        spice.dasac(handle, comment)
        spice.dskw02(handle, *labels, *bounds, vertices_km, plates, *index)
    finally:
        spice.dskcls(handle, True)


def _spatial_index(vertices_km: Array, plates: Array) -> tuple[Array, Array]:
    """Which plates touch each voxel of a grid. The caller must bound the sizes of its arrays."""
    extents_km = np.ptp(vertices_km[plates - 1], axis=1)
    plate_km, size_km = float(extents_km.mean()), np.ptp(vertices_km, axis=0)
    voxel_km = max(_FINE_VOXEL_PLATES * plate_km, float(size_km.max()) / _MOST_FINE_VOXELS)
    # SPICE pads each plate a little, and the grid by up to one and a half coarse voxels a side.
    touches = int(np.prod(np.ceil(extents_km / voxel_km + 0.01) + 1, axis=1).sum())
    voxels = int(np.prod(np.ceil(size_km / voxel_km) + 3 * _COARSE_VOXEL_SIDE))
    listed = touches + min(touches, voxels)
    index: tuple[Array, Array] = spice.dskmi2(
        vertices_km,
        plates,
        finscl=voxel_km / plate_km,
        corscl=_COARSE_VOXEL_SIDE,
        worksz=max(touches, voxels),
        voxpsz=voxels,
        voxlsz=listed,
        makvtl=False,
        spxisz=_FIXED_INDEX_SIZE + voxels + listed,
    )
    return index


def _frame_kernel(target: Target) -> str:
    """A frame of class 2, whose rotation a user may add as a planetary constants kernel."""
    frame = f"FRAME_{OWN_FRAME_ID}"
    return textwrap.dedent(f"""\
        KPL/FK

        {SIGNATURE}
        Names the body-fixed frame of {DSK}. It does not say how that frame turns.

        \\begindata
        FRAME_{OWN_FRAME} = {OWN_FRAME_ID}
        {frame}_NAME = '{OWN_FRAME}'
        {frame}_CLASS = 2
        {frame}_CLASS_ID = {OWN_FRAME_ID}
        {frame}_CENTER = {target.body_id}
        \\begintext
        """)
