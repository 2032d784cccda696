"""What a camera's labels and kernels leave unsaid: one entry for each camera that we know.

Each entry follows the USGS's ISIS, whose import program says whether the stored lines are
reversed, and whose addendum kernel (TRANSX, TRANSY) then says which way samples and lines run.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from astroslam_ros.io.archives import dawn
from astroslam_ros.io.archives.label import Label

HEADER_KEYS = (
    *("NAIFNAME", "CAMERAID"),
    *("TI_0", "SCCL-BEG", "P_SCCSC", "SCLK_STR"),
    *("BINNING", "NPIXBIN", "PCNAIFID", "MTR_POS"),
)
"""The keywords of camera, clock and optics that are in a FITS header but not in its PDS label."""

BINNING_KEY = "NPIXBIN"
POLYCAM_FOCUS_IDS = range(-64616, -64499)
POLYCAM_ID_AT_STEP_0, POLYCAM_STEPS_PER_ID = -64497, 180


@dataclass(frozen=True)
class Timing:
    """How a spacecraft's labels state when an exposure began."""

    count_keys: tuple[str, ...] = ()
    """Where the spacecraft clock's count is, besides SPACECRAFT_CLOCK_START_COUNT."""
    ticks_per_count: int | None = None
    """For a count that is a plain number: the whole ticks of the clock kernel in one unit of it."""
    exposure_unit: str | None = None
    """The unit of an exposure time that states none."""
    shutter_delay_s: float = 0.0
    needs_count: bool = False
    """Whether the label's UTC is only to the second."""


@dataclass(frozen=True)
class KnownCamera:
    """A camera's conventions. A value in the kernels takes the place of the optics given here."""

    name: str
    ids: Sequence[int]
    """Its NAIF ids: its own, then those of its filters or focus positions."""
    source: str
    axes: str
    """The axes along which stored samples and lines count up, as ``--axes`` has them."""
    boresight: str = "+z"
    axes_frame: str | None = None
    """The frame of those three axes, if it is not the instrument's."""
    axes_if_top_down: str | None = None
    """The axes of a product whose label says that its first line is the top one."""
    marks: Mapping[str, str] = field(default_factory=dict)
    """Keywords that tell its products apart, where the labels name only a suite of cameras."""
    focus_id: Callable[[Label], int | None] | None = None
    """The NAIF id of an image's focus position, for a camera whose focal length changes."""
    binning_key: str = BINNING_KEY
    focal_mm: float | None = None
    pixel_mm: Mapping[tuple[int, int], tuple[float, float]] = field(default_factory=dict)
    """A pixel's width and height, by the image's width and height."""
    k1: float | None = None
    """Radial distortion, as Camera has it: a coefficient per mm^2, times the focal length^2."""

    @property
    def id(self) -> int:
        """The NAIF id of the camera as a whole."""
        return next(iter(self.ids))


def _polycam_focus_id(label: Label) -> int | None:
    stated = label.number("PCNAIFID", "")
    if stated is not None and int(stated) in POLYCAM_FOCUS_IDS:
        return int(stated)
    steps = label.number("MTR_POS", "")
    return None if steps is None else POLYCAM_ID_AT_STEP_0 - int(steps / POLYCAM_STEPS_PER_ID)


_DAWN = "ISIS: dawnfc2isis (reverses the lines), DawnFcCamera, dawnfcAddendum002.ti"
_ONC = "ISIS: hyb2onc2isis (keeps the lines), Hyb2OncCamera, hyb2oncAddendum0001.ti"
_OCAMS = "ISIS: ocams2isis (keeps the lines), OsirisRexOcamsCamera, orex_ocams_addendum_v10.ti"

CAMERAS = (
    KnownCamera("Dawn FC1", range(-203110, -203119, -1), _DAWN, "+x,-y", axes_if_top_down="+x,+y"),
    KnownCamera("Dawn FC2", range(-203120, -203129, -1), _DAWN, "+x,-y", axes_if_top_down="+x,+y"),
    KnownCamera(
        "Hayabusa AMICA",
        [-130102],
        "ISIS: amica2isis (reverses the lines), HayabusaAmicaCamera, amicaAddendum002.ti",
        "+x,+y",
        binning_key="BINNING",
        k1=2.8e-5 * 120.8**2,
    ),
    KnownCamera("Hayabusa2 ONC-T", [-37100], _ONC, "+x,+y"),
    KnownCamera("Hayabusa2 ONC-W1", [-37110], _ONC, "+x,+y"),
    KnownCamera("Hayabusa2 ONC-W2", [-37120], _ONC, "+x,+y"),
    KnownCamera(
        "NEAR MSI",
        [-93001],
        "ISIS: msi2isis (reverses the lines), MsiCamera, msiAddendum002.ti",
        # NAIF's msi15.ti looks along +x. ISIS's copy turns the frame to look along +z, and keeps
        # the old BORESIGHT. In the spacecraft's frame the two agree.
        "+z,-y",
        boresight="+x",
        axes_frame="NEAR_SC_BUS_PRIME",
        focal_mm=166.85,
        # Some products are stretched to 412 lines, which makes their pixels square.
        pixel_mm={(537, 244): (0.016, 0.016 * 412 / 244), (537, 412): (0.016, 0.016)},
        k1=7e-5 * 166.85**2,
    ),
    KnownCamera(
        "OSIRIS-REx MapCam",
        [-64361, *range(-64368, -64363)],
        _OCAMS,
        "+y,+x",
        marks={"CAMERAID": "0"},
    ),
    KnownCamera("OSIRIS-REx SamCam", [-64362], _OCAMS, "-x,+y", marks={"CAMERAID": "1"}),
    KnownCamera(
        "OSIRIS-REx PolyCam",
        [-64360, *POLYCAM_FOCUS_IDS],
        f"{_OCAMS}; the focus position's id is by the rule in orx_ocams_v07.ti",
        "+y,+x",
        marks={"CAMERAID": "2"},
        focus_id=_polycam_focus_id,
    ),
)

# By the spacecraft's NAIF id, from the same import programs and camera models.
TIMINGS = {
    dawn.SPACECRAFT: Timing(shutter_delay_s=dawn.SHUTTER_DELAY_S),
    -130: Timing(("TI_0",), ticks_per_count=1, exposure_unit="s", needs_count=True),  # Hayabusa
    -37: Timing(("SCCL-BEG", "P_SCCSC"), exposure_unit="s"),  # Hayabusa2
    -93: Timing(ticks_per_count=1000, exposure_unit="ms"),  # NEAR
    -64: Timing(("SCLK_STR",), exposure_unit="ms"),  # OSIRIS-REx
}


def known_camera(code: int) -> KnownCamera | None:
    """The entry for a NAIF id."""
    return next((camera for camera in CAMERAS if code in camera.ids), None)


def marked_ids(label: Label) -> list[int]:
    """The NAIF ids of the cameras whose marks a label bears."""
    return [
        camera.id
        for camera in CAMERAS
        if camera.marks and all(label.text(key) == mark for key, mark in camera.marks.items())
    ]


def timing(spacecraft: int) -> Timing:
    """The entry for a spacecraft's NAIF id, or else what most labels do."""
    return TIMINGS.get(spacecraft, Timing())
