"""A spin that is far from the mission's: the poles to try for it, and the words for one found."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.backend.findings import Finding
from astroslam_ros.backend.learned import pole_and_period
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Estimate, State

RINGS = {45: 6, 90: 8, 135: 6, 180: 1}
"""How many poles are tried at each angle, in degrees, from the mission's."""
SPIN_SHARE = 0.3
"""The sigma of each, as a share of the rate. It reaches the neighbours."""
NAMED_DEG = 10.0
"""A pole this far from the mission's is named, and one this near its opposite is a wrong sign."""
RETOLD_DEG = 3.0
"""The least sigma of a finding, so that it is not told again and again while the pole settles."""


class Spin(NamedTuple):
    """What the flow of the tracks says of the spin."""

    w_I: Array | None
    """(3,), in rad/s. None if it is the mission's after all."""
    rivals: str = ""
    """A sentence on what else would give that flow, if anything would."""


def pole_turns(w_I: Array) -> list[Array]:
    """The rotations of I that take a spin (3,) to each of the poles that are tried."""
    _, _, (_, x_I, y_I) = np.linalg.svd(w_I[None])
    return [
        rotations.exp(math.radians(tilt_deg) * (math.cos(about) * x_I + math.sin(about) * y_I))
        for tilt_deg, count in RINGS.items()
        for about in np.arange(count) * math.tau / count
    ]


def pole_finding(estimate: Estimate, told: State, inertia_G: Array, rivals: str) -> Finding | None:
    """That an estimate's pole is far from that of the mission's first state, if it is.

    The angular momenta are compared, since they keep their direction even if the body tumbles.
    """
    off_deg = rotations.apart_deg(
        *(each.R_IG @ inertia_G @ each.w_G for each in (estimate.state, told))
    )
    if off_deg < NAMED_DEG:
        return None
    found = pole_and_period(estimate)
    figures = (
        ". The data give right ascension {pole_ra_deg:.1f} and declination {pole_dec_deg:+.1f} "
        "+- {pole_sigma_deg:.2g} degrees, and a period of {period:.6g} +- {period_sigma:.2g} s"
    ).format(**found)
    sigma_deg = max(found["pole_sigma_deg"], RETOLD_DEG)
    return Finding("spin", "pole", wrong_pole(off_deg) + figures + rivals, off_deg, sigma_deg)


def wrong_pole(off_deg: float) -> str:
    """What is wrong, and what to check."""
    if off_deg > 180 - NAMED_DEG:
        return (
            "the body spins the other way than the mission says: check the sign of body.spin, or "
            "that body.pole is the one from which the body is seen to turn anticlockwise"
        )
    return f"the pole lies {off_deg:.0f} degrees from the mission's: check body.spin, or body.pole"
