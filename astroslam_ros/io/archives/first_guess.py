"""The mission file of an imported sequence."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from scipy.constants import astronomical_unit

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.archives import kernels
from astroslam_ros.io.archives.bodies import Target
from astroslam_ros.io.archives.geometry import Geometry
from astroslam_ros.io.formats.yaml_files import validate
from astroslam_ros.io.formats.yaml_syntax import Document
from astroslam_ros.io.settings import merged, parse_override

# Archives state no uncertainties. At Dawn's range these give the AstroSLAM paper's 50 m.
POSITION_SIGMA_PER_RANGE = 1e-5
LEAST_POSITION_SIGMA_M = 10.0
VELOCITY_SIGMA_PER_POSITION_SIGMA = 1e-4
ATTITUDE_SIGMA_PX = 0.1
SPIN_SIGMA_PER_SPIN = 1e-5
TYPICAL_J2 = 0.07
TYPICAL_SRP_AT_1_AU = 1e-7


def make_mission(
    target: Target,
    flight: Sequence[Geometry],
    first_stamp_s: float,
    focal_px: float,
    overrides: Iterable[str],
) -> Mission:
    """The archive's first state and constants, with ``section.key=value`` overrides on top."""
    first = flight[0]
    assert first.v_I is not None
    R_IG, w_G = target.rotation(first.et)
    position_sigma_m = _rounded(
        max(POSITION_SIGMA_PER_RANGE * math.hypot(*first.r_I), LEAST_POSITION_SIGMA_M)
    )
    data: dict[str, Any] = {
        "body": {
            "name": target.name,
            "gm": target.gm,
            "radius": target.radius_m,
            "attitude": rotations.to_quaternion(R_IG).tolist(),
            "spin": w_G.tolist(),
            "spin_sigma": _rounded(SPIN_SIGMA_PER_SPIN * math.hypot(*w_G)),
            "heliocentric_position": flight[len(flight) // 2].heliocentric_position.tolist(),
        },
        "noise": {
            "attitude": _rounded(ATTITUDE_SIGMA_PX / focal_px),
            "acceleration": _rounded(_unmodelled_acceleration(target, flight)),
        },
        "initial_state": {
            "time": first_stamp_s,
            "position": first.r_I.tolist(),
            "position_sigma": position_sigma_m,
            "velocity": first.v_I.tolist(),
            "velocity_sigma": _rounded(VELOCITY_SIGMA_PER_POSITION_SIGMA * position_sigma_m),
        },
    }
    for override in overrides:
        data = merged(data, parse_override(override))
    for key in ("gm", "radius"):
        if isinstance(data["body"], dict) and data["body"][key] is None:
            raise _unknown(key, target)
    return validate(Document(data), Mission, "--set")


def _unknown(key: str, target: Target) -> InputError:
    return kernels.missing(
        "PCK", f"the {key} of {target.name}: add one, or --set body.{key}= in SI"
    )


def _unmodelled_acceleration(target: Target, flight: Sequence[Geometry]) -> float:
    """The noise density that drifts as far over the flight as oblateness and sunlight would."""
    range_m = min(math.hypot(*geometry.r_I) for geometry in flight)
    oblateness = 1.5 * TYPICAL_J2 * (target.gm or 0.0) * (target.radius_m or 0.0) ** 2 / range_m**4
    sun_au = math.hypot(*flight[0].heliocentric_position) / astronomical_unit
    duration_s = max(flight[-1].et - flight[0].et, 1.0)
    return (oblateness + TYPICAL_SRP_AT_1_AU / sun_au**2) * math.sqrt(duration_s)


def _rounded(value: float) -> float:
    return float(f"{value:.0e}")
