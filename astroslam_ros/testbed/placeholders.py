"""Which values of a testbed file are still the made-up defaults.

Values are compared, not keys, because ``astroslam plan`` writes every key out.
"""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from astroslam_ros.testbed.config import Testbed

VITAL = ("platform.mass_kg", "platform.thrusters", "arena.x_m", "arena.y_m")
"""No real valve opens until these are the lab's own."""
ADVISED = ("platform.yaw_inertia_kg_m2", "arena.keep_out_m")
"""The operator is reminded of these."""


def placeholders(testbed: Testbed, keys: tuple[str, ...] = VITAL) -> list[str]:
    """Those of the keys that have their default values."""
    defaults = Testbed()
    return [key for key in keys if _numbers(testbed, key) == _numbers(defaults, key)]


def _numbers(testbed: Testbed, key: str) -> list[float]:
    value = attrgetter(key)(testbed)
    if key == "platform.thrusters":
        value = sorted([*each.position_m, *each.direction, each.force_n] for each in value)
    return list(np.round(value, 9).ravel())
