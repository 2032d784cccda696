"""Where the camera was and how it pointed, from SPICE kernels. I is J2000.

States are geometric, at the instant of the exposure. Light time and stellar aberration each move
the body by its speed round the Sun over c, and cancel for a spacecraft that flies along with it.
Correcting for light time alone would be wrong by 360 m at Dawn's 5480 km.
"""

from __future__ import annotations

from dataclasses import dataclass

import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.bodies import Target
from astroslam_ros.io.archives.clock import utc
from astroslam_ros.io.archives.instrument import Instrument
from astroslam_ros.io.archives.kernels import KM

SUN = 10


@dataclass(frozen=True)
class Geometry:
    """The spacecraft about the body's centre of mass, in SI units. F is the instrument's frame."""

    et: float
    r_I: Array
    v_I: Array | None
    R_IF: Array
    heliocentric_position: Array


def from_kernels(et: float, instrument: Instrument, target: Target) -> Geometry:
    """The geometry at an ephemeris time."""
    state = _state(instrument.spacecraft, target.id, et)
    return Geometry(
        et, state[:3], state[3:], _attitude(instrument, et), _state(target.id, SUN, et)[:3]
    )


def _state(body: int, origin: int, et: float) -> Array:
    try:
        state: Array = KM * spice.spkgeo(body, et, "J2000", origin)[0]
    except SpiceyError:
        wanted = f"the position of {spice.bodc2s(body)} from {spice.bodc2s(origin)} at {utc(et)}"
        raise kernels.missing("SPK", wanted) from None
    return state


def _attitude(instrument: Instrument, et: float) -> Array:
    try:
        R_IF: Array = spice.pxform(instrument.frame, "J2000", et)
    except SpiceyError:
        if not spice.expool(f"SCLK_DATA_TYPE_{-instrument.spacecraft}"):
            wanted = f"the clock of {spice.bodc2s(instrument.spacecraft)}"
            raise kernels.missing("SCLK", wanted) from None
        raise kernels.missing("CK", f"the attitude of {instrument.frame} at {utc(et)}") from None
    return R_IF
