"""Which camera took an image, and its calibration from the instrument kernel."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import dataclass

import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import cameras, dawn, kernels
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.files.text import quoted

logger = logging.getLogger(__name__)

NAME_KEYS = ("NAIFNAME", "INSTRUMENT_ID", "INSTRUMENT_NAME", "INSTRUME")
FILTER_KEYS = ("FILTER_NUMBER", "FILTER_NAME", "FILTER", "FILTNAME")
LARGEST_PIXEL_MM = 0.1
"""Kernels give pixel sizes in millimetres or in microns, and do not say which."""


@dataclass(frozen=True)
class Instrument:
    """A camera that SPICE knows."""

    id: int
    frame: str
    spacecraft: int

    @property
    def shutter_delay_s(self) -> float:
        """The time from a label's start time to the start of the exposure."""
        return cameras.timing(self.spacecraft).shutter_delay_s

    @property
    def known(self) -> cameras.KnownCamera | None:
        """Its built-in entry."""
        return cameras.known_camera(self.id)

    @property
    def lacks_focus(self) -> bool:
        """Whether its focal length depends on a focus position that is not known."""
        known = self.known
        return known is not None and known.focus_id is not None and self.id == known.id

    def numbers(self, keyword: str) -> Array | None:
        """A value from the instrument kernel."""
        return kernels.numbers(f"INS{self.id}_{keyword}")


def find_instrument(name: str | None, label: Label, with_kernels: bool) -> Instrument:
    """The instrument of a name or id, or else the one that a label names, at the label's focus."""
    code = _labelled_id(label) if name is None else kernels.naif_id(name)
    if code is None:
        raise kernels.missing("FK", f"an instrument named {quoted(name)}")
    code = _focused_id(code, label)
    frame = next(iter(kernels.words(f"INS{code}_FOV_FRAME")), "") or spice.frmnam(code)
    if not with_kernels:
        return Instrument(code, frame, dawn.SPACECRAFT)
    if not (frame and spice.namfrm(frame)):
        raise kernels.missing("FK", f"the frame of instrument {frame or code}")
    return Instrument(code, frame, spice.frinfo(spice.namfrm(frame))[0])


def stored_camera(instrument: Instrument, label: Label, size: tuple[int, int]) -> Camera:
    """The calibration of images of a width and height, in the order they are stored."""
    focal_mm, pixel_mm = _optics_mm(instrument, size)
    binning = _binning(instrument, label)
    detector = np.array(size) * binning
    stated = [instrument.numbers(keyword) for keyword in ("PIXEL_SAMPLES", "PIXEL_LINES")]
    if any(n is not None and n[0] != side for n, side in zip(stated, detector, strict=True)):
        cause = f"{size[0]} x {size[1]} pixels are not the whole of {instrument.frame}'s detector"
        raise InputError(f"{cause}: give their calibration with --camera", label.path)

    focal_px = focal_mm / pixel_mm
    _check_field_of_view(instrument, math.atan(np.linalg.norm(detector / focal_px) / 2))
    centre = instrument.numbers("CCD_CENTER")
    # Some kernels count pixels from 1, which shows when they name the detector's middle.
    if centre is None or np.allclose(centre, (detector + 1) / 2):
        centre = (detector - 1) / 2
    fx, fy, cx, cy = np.r_[focal_px / binning, (centre + 0.5) / binning - 0.5].tolist()
    k1 = _k1(instrument, focal_mm)
    return Camera(*size, fx, fy, cx, cy, (k1, 0.0, 0.0, 0.0, 0.0), instrument.frame)


def _optics_mm(instrument: Instrument, size: tuple[int, int]) -> tuple[float, Array]:
    """The focal length, and a pixel's width and height (2,). AMICA's kernel has both in metres."""
    focal, pixel = instrument.numbers("FOCAL_LENGTH"), instrument.numbers("PIXEL_SIZE")
    known = instrument.known
    if focal is None and known is not None and known.focal_mm is not None:
        focal = np.array([known.focal_mm])
    if pixel is None and known is not None and size in known.pixel_mm:
        pixel = np.array(known.pixel_mm[size])
    if focal is None or pixel is None:
        wanted = f"INS{instrument.id}_FOCAL_LENGTH and _PIXEL_SIZE: add it, or pass --camera"
        raise kernels.missing("IK", wanted)
    return float(focal[0]), np.resize(pixel if pixel[0] < LARGEST_PIXEL_MM else pixel / 1000, 2)


def _focused_id(code: int, label: Label) -> int:
    """The id of the image's focus position, if the camera has them and the kernels this one."""
    known = cameras.known_camera(code)
    if known is None or known.focus_id is None or code != known.id:
        return code
    focused = known.focus_id(label)
    is_described = focused in known.ids and spice.expool(f"INS{focused}_FOCAL_LENGTH")
    return focused if focused is not None and is_described else code


def _labelled_id(label: Label) -> int:
    if (camera := dawn.camera_number(label)) is not None:
        codes = dawn.instrument_ids(camera, label.text(*FILTER_KEYS))
        return next((code for code in codes if kernels.names_like(f"INS{code}_*")), codes[-1])
    names = [name for key in NAME_KEYS if (name := label.text(key))]
    described = sorted(
        int(key[3:].partition("_")[0]) for key in kernels.names_like("INS*_FOV_FRAME")
    )
    known = {code: spice.frmnam(code) or str(spice.bodc2s(code)) for code in described}
    if marked := [code for code in cameras.marked_ids(label) if code in known]:
        return marked[0]
    for name in names:
        fitting = [code for code in known if _plain(known[code]).endswith(_plain(name))]
        if len(fitting) == 1:
            return fitting[0]
        if code := spice.namfrm(name):
            return int(code)
    if len(known) == 1:
        return described[0]
    if not known:
        raise kernels.missing("IK", f"the camera {quoted(names[0]) if names else 'of the images'}")
    if not any(map(spice.frmnam, known)):
        raise kernels.missing("FK", "the frames of the instruments")
    cause = f"cannot tell the camera: pass --instrument with one of {', '.join(known.values())}"
    raise InputError(cause, label.path)


def _plain(name: str) -> str:
    return re.sub("[^A-Z0-9]", "", name.upper())


def _binning(instrument: Instrument, label: Label) -> Array:
    key = instrument.known.binning_key if instrument.known else cameras.BINNING_KEY
    both = label.number(key, "") or 1.0
    keys = ("PIXEL_AVERAGING_WIDTH", "PIXEL_AVERAGING_HEIGHT")
    return np.array([label.number(key, "") or both for key in keys])


def _check_field_of_view(instrument: Instrument, half_diagonal_rad: float) -> None:
    """The field of view is stated apart from the optics, so it shows a slip in their units."""
    try:
        _, _, boresight, _, corners = spice.getfov(instrument.id, 16)
    except SpiceyError:
        return
    ratio = half_diagonal_rad / spice.vsep(boresight, corners[0])
    if not 0.5 < ratio < 2:
        cause = f"the optics of {instrument.frame} give {ratio:.3g} times its stated field of view"
        raise InputError(f"{cause}: give the calibration with --camera", place="--kernels")


def _k1(instrument: Instrument, focal_mm: float) -> float:
    per_mm2 = instrument.numbers("RAD_DIST_COEFF")
    if per_mm2 is not None:
        return float(per_mm2[0]) * focal_mm**2
    if instrument.known is not None and instrument.known.k1 is not None:
        return instrument.known.k1
    logger.warning(
        "The kernels give %s no distortion in a form we read: pass --camera if it matters",
        instrument.frame,
    )
    return 0.0
