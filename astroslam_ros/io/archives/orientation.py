"""Which way an archive's images lie in the instrument's frame, F.

A sequence's images are never mirrored: x is right, y is down and z is forward. Where an archive
stores a mirror image, its lines are reversed on the way in.
"""

from __future__ import annotations

import itertools
import logging
import re
from dataclasses import dataclass, replace

import cv2
import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.cameras import KnownCamera
from astroslam_ros.io.archives.geometry import Geometry
from astroslam_ros.io.archives.instrument import Instrument
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.archives.products import stored_bottom_up
from astroslam_ros.io.files.text import quoted

logger = logging.getLogger(__name__)

AXES = {
    f"{'+' if sign > 0 else '-'}{name}": sign * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign in (1, -1)
}
THUMBNAIL_PX = 48
CLEAR_MARGIN = 0.1
"""How much better another orientation must correlate with the images to be suggested."""


@dataclass(frozen=True)
class Orientation:
    """The directions in F along which stored samples and lines count up, and of the view."""

    sample_F: Array
    line_F: Array
    boresight_F: Array

    @property
    def reverses_lines(self) -> bool:
        """Whether the stored image is a mirror image."""
        return bool(np.cross(self.sample_F, self.line_F) @ self.boresight_F < 0)

    @property
    def R_FC(self) -> Array:
        """Takes the upright camera's coordinates to the instrument's."""
        down_F = -self.line_F if self.reverses_lines else self.line_F
        return np.column_stack([self.sample_F, down_F, np.cross(self.sample_F, down_F)])

    def upright(self, stored: Array) -> Array:
        """An image as the camera saw it."""
        return stored[::-1] if self.reverses_lines else stored

    def upright_camera(self, stored: Camera) -> Camera:
        """The calibration of that image."""
        return replace(stored, cy=stored.height - 1 - stored.cy) if self.reverses_lines else stored


def find_orientation(axes: str | None, instrument: Instrument, label: Label) -> Orientation:
    """From the user, the instrument kernel, the camera's entry, or how the label shows it."""
    built_in = instrument.known and _built_in(instrument.known, instrument.frame, label)
    boresight = built_in.boresight_F if built_in else instrument.numbers("BORESIGHT")
    boresight_F = AXES["+z"] if boresight is None else rotations.unit(boresight)
    if axes is not None:
        return _parse_axes(axes, boresight_F)
    sample_F, line_F = (instrument.numbers(f"SPOC_FITS_NAXIS{k}") for k in (1, 2))
    if sample_F is not None and line_F is not None:
        return Orientation(sample_F, line_F, boresight_F)
    if built_in:
        return built_in
    if boresight_F[2] < 0.9:
        cause = f"{instrument.frame} does not look along +z, so say how its images lie in its frame"
        raise InputError(cause, place="--axes")

    axes = "+x,-y" if stored_bottom_up(label) else "+x,+y"
    logger.warning(
        "Nothing says how the images of %s lie: taking --axes=%s", instrument.frame, axes
    )
    return _parse_axes(axes, boresight_F)


def better_axes(
    chosen: Orientation, camera: Camera, radius_m: float, views: list[tuple[Array, Geometry]]
) -> str | None:
    """Axes under which stored images look clearly more like a sunlit ball where the body is."""
    size = (THUMBNAIL_PX, THUMBNAIL_PX)
    thumbnails = [
        cv2.resize(v[0].astype(np.float32), size, interpolation=cv2.INTER_AREA) for v in views
    ]
    grid = (np.arange(THUMBNAIL_PX) + 0.5) / THUMBNAIL_PX
    pixels = np.dstack(np.meshgrid(grid * camera.width, grid * camera.height)).reshape(-1, 2) - 0.5
    rays_C = rotations.unit(camera.rays(pixels))

    def likeness(orientation: Orientation) -> float:
        seen = np.concatenate([orientation.upright(image).ravel() for image in thumbnails])
        rays_F = rays_C @ orientation.R_FC.T
        ball = np.concatenate([_sunlit_ball(rays_F, radius_m, view[1]) for view in views])
        return float(np.corrcoef(seen, ball)[0, 1]) if seen.std() and ball.std() else 0.0

    across = [name for name, axis in AXES.items() if abs(axis @ chosen.boresight_F) < 0.5]
    options = [f"{a},{b}" for a, b in itertools.product(across, across) if a[1] != b[1]]
    scores = {axes: likeness(_parse_axes(axes, chosen.boresight_F)) for axes in options}
    best = max(options, key=scores.__getitem__)
    return best if scores[best] > max(likeness(chosen) + CLEAR_MARGIN, 0.5) else None


def _built_in(known: KnownCamera, frame: str, label: Label) -> Orientation:
    top_down_axes = known.axes_if_top_down if stored_bottom_up(label) is False else None
    stated = _parse_axes(top_down_axes or known.axes, AXES[known.boresight])
    if known.axes_frame is None:
        return stated
    try:
        # Rounding leaves the quarter turns, since the small misalignment is already in F.
        R_FA = np.rint(spice.pxform(known.axes_frame, frame, 0.0))
    except SpiceyError:
        raise kernels.missing("FK", f"how {frame} is fixed in {known.axes_frame}") from None
    return Orientation(R_FA @ stated.sample_F, R_FA @ stated.line_F, R_FA @ stated.boresight_F)


def _sunlit_ball(rays_F: Array, radius_m: float, geometry: Geometry) -> Array:
    centre_F = -geometry.R_IF.T @ geometry.r_I / radius_m
    sun_F = -geometry.R_IF.T @ rotations.unit(geometry.heliocentric_position)
    along = rays_F @ centre_F
    half_chord_2 = 1 - centre_F @ centre_F + along**2
    normals_F = rays_F * (along - np.sqrt(np.abs(half_chord_2)))[:, None] - centre_F
    lit = np.sqrt(np.maximum(normals_F @ sun_F, 0))
    return np.where((half_chord_2 > 0) & (along > 0), lit, 0.0)


def _parse_axes(text: str, boresight_F: Array) -> Orientation:
    match = re.fullmatch(r"([+-]?)([xyz]),([+-]?)([xyz])", text.lower().replace(" ", ""))
    if match is None or match[2] == match[4]:
        raise InputError(f"expected two axes, as in +x,-y, not {quoted(text)}", place="--axes")
    sample_F, line_F = AXES[(match[1] or "+") + match[2]], AXES[(match[3] or "+") + match[4]]
    if abs(np.cross(sample_F, line_F) @ boresight_F) < 0.5:
        raise InputError("both axes must lie across the line of sight", place="--axes")
    return Orientation(sample_F, line_F, boresight_F)
