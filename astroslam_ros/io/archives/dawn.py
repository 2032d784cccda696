"""Dawn's Framing Cameras, whose labels carry enough geometry to do without kernels.

The constants are those of the mission's kernels: dawn_fc_v10.ti, dawn_vesta_v06.tpc and
dawn_ceres_v05.tpc.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.label import Label

SPACECRAFT = -203
SHUTTER_DELAY_S = 0.193
"""The detector is cleared between a label's START_TIME and the exposure."""

# By filter, from 1 to 8. A camera's own id stands for its clear filter.
_FOCAL_LENGTHS_MM = (150.07, 150.11, 150.04, 150.12, 150.16, 150.08, 150.06, 150.38)
_DISTORTIONS_PER_MM2 = {
    1: (7.7e-6, 7.7e-6, 7.7e-6, 7.7e-6, 7.7e-6, 7.7e-6, 7.7e-6, 1.5e-6),
    2: (8.4e-6, 6.7e-6, 8.4e-6, 10.0e-6, 10.3e-6, 9.2e-6, 7.6e-6, 5.6e-6),
}
_CONSTANTS = """
BODY2000004_POLE_RA = ( 309.031 0 0 )
BODY2000004_POLE_DEC = ( 42.235 0 0 )
BODY2000004_PM = ( 285.39 1617.3329428 0 )
BODY2000001_POLE_RA = ( 291.418 0 0 )
BODY2000001_POLE_DEC = ( 66.764 0 0 )
BODY2000001_PM = ( 170.65 952.1532 0 )
DELTET/DELTA_T_A = 32.184
DELTET/K = 1.657D-3
DELTET/EB = 1.671D-2
DELTET/M = ( 6.239996 1.99096871D-7 )
DELTET/DELTA_AT = ( 33 @2006-JAN-1 34 @2009-JAN-1 35 @2012-JUL-1 )
DELTET/DELTA_AT += ( 36 @2015-JUL-1 37 @2017-JAN-1 )
"""


def camera_number(label: Label) -> int | None:
    """1 or 2 for a product of a Framing Camera."""
    name = label.text("INSTRUMENT_ID", "INSTRUMENT_NAME", "INSTRUME") or ""
    match = re.search(r"\b(?:FC|FRAMING CAMERA )([12])\b", name.upper())
    return int(match[1]) if match else None


def instrument_ids(camera: int, filter_name: str | None) -> Sequence[int]:
    """The NAIF ids of a camera with a filter, then of the camera alone."""
    base = SPACECRAFT * 1000 - 100 - 10 * camera
    if filter_name and re.fullmatch("[1-8]", filter_name):
        return base - int(filter_name), base
    return (base,)


def load_constants() -> None:
    """Put the cameras, the two bodies and the mission's leap seconds in SPICE's pool."""
    lines = _CONSTANTS.strip().splitlines()
    for camera, distortions in _DISTORTIONS_PER_MM2.items():
        for number, optics in enumerate(zip(_FOCAL_LENGTHS_MM, distortions, strict=True), 1):
            codes = instrument_ids(camera, str(number))
            for code in codes if number == 1 else codes[:1]:
                lines += [
                    f"INS{code}_FOCAL_LENGTH = {optics[0]}",
                    f"INS{code}_RAD_DIST_COEFF = {optics[1]:.7f}",
                    f"INS{code}_PIXEL_SIZE = ( 14.004 13.995 )",
                    f"INS{code}_PIXEL_SAMPLES = 1024",
                    f"INS{code}_PIXEL_LINES = 1024",
                    f"INS{code}_FOV_FRAME = 'DAWN_FC{camera}'",
                ]
    kernels.define(lines)
