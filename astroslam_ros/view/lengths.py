"""Round lengths, by which a bench and an orbit are drawn at about the same size."""

from __future__ import annotations

import math

from astroslam_ros.core.mission import Mission


def round_number(ideal: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten, by ratio."""
    decade = 10.0 ** math.floor(math.log10(ideal))
    candidates = (step * decade for step in (1, 2, 5, 10))
    return min(candidates, key=lambda candidate: abs(math.log(candidate / ideal)))


def length_text(length_m: float, mission: Mission | None = None) -> str:
    """In metres or kilometres, unless the mission's lengths are body radii."""
    if mission is not None and mission.length_unit != "metre":
        return f"{length_m:g} body radii"
    return f"{length_m:g} m" if length_m < 1e3 else f"{length_m / 1e3:g} km"
