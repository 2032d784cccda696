"""The reported thrust, grouped into burns. A burn has one error, however long it lasts."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import instance
from astroslam_ros.core.measurements import Thrust
from astroslam_ros.dynamics.inputs import Leg, Turn

LEAST_LEGS = 4
"""The thrust turns with the spacecraft, so an interval is flown in at least this many legs."""
BRIEF_RAD = 0.02
"""Through less motion and less turn, one leg will do: it errs by turn^2 / 24 of the thrust."""
PAUSE_RAD = 0.05
"""In radians of motion. Pulses closer together than this are one burn, which also bounds the
number of burns that one link can hold."""
SAME_AIM_COSINE = math.cos(math.radians(60))
"""Thrust that has turned farther in S comes from other thrusters, whose errors are their own."""


class _Burn(NamedTuple):
    start_s: float
    direction_S: Array
    end_s: float = math.inf
    """When the thrust last stopped. Infinite while it is on."""


class _Level(NamedTuple):
    time_s: float
    a_S: Array
    burn: _Burn | None
    """The latest burn, also on the coast after it."""


class ThrustLog:
    """Each sample holds until the next."""

    def __init__(self, time_scale_s: float) -> None:
        self._pause_s, self._brief_s = PAUSE_RAD * time_scale_s, BRIEF_RAD * time_scale_s
        self._levels: list[_Level] = []

    def __len__(self) -> int:
        return len(self._levels)

    def add(self, sample: Thrust) -> None:
        """Take a sample, which begins a burn, goes on with one, or ends it."""
        time_s, index = float(sample.time_s), self._index(sample.time_s)
        burn = self._levels[index].burn if index >= 0 else None
        if not sample.a_S.any():
            burn = burn and burn._replace(end_s=min(burn.end_s, time_s))
        elif burn and self._continues(burn, sample):
            burn = burn._replace(end_s=math.inf)
        else:
            burn = _Burn(time_s, rotations.unit(sample.a_S))
        self._levels.insert(index + 1, _Level(time_s, sample.a_S, burn))

    def legs(
        self, start_s: float, end_s: float, R_IS: Callable[[float], Array], turn: Turn | None = None
    ) -> tuple[Leg, ...]:
        """From one time to another, in either order, given the attitude at any time between.

        The spacecraft's whole ``turn`` over that time, if it is given, may spare some legs.
        """
        low_s, high_s = sorted((float(start_s), float(end_s)))
        levels = self._levels[max(self._index(low_s), 0) : self._index(high_s) + 1]
        if not any(level.a_S.any() for level in levels):
            return ()
        cuts_s = {low_s, high_s, *(level.time_s for level in levels if level.time_s > low_s)}
        is_brief = high_s - low_s < self._brief_s
        if not (is_brief and turn and math.hypot(*rotations.log(turn.R_S0S1)) < BRIEF_RAD):
            cuts_s |= set(np.linspace(low_s, high_s, LEAST_LEGS + 1).tolist())
        legs = []
        for a_s, b_s in itertools.pairwise(sorted(cuts_s, reverse=bool(end_s < start_s))):
            middle_s, leg = (a_s + b_s) / 2, Leg(b_s - a_s)
            if (index := self._index(middle_s)) >= 0:
                _, a_S, burn = self._levels[index]
                if burn and a_S.any():
                    name = instance("thrust_error", burn.start_s)
                    leg = Leg(leg.span_s, R_IS(middle_s) @ a_S, name)
            legs.append(leg)
        return tuple(legs)

    def forget(self, before_s: float) -> None:
        """Drop what no question about later times needs."""
        del self._levels[: max(self._index(before_s), 0)]

    def _continues(self, burn: _Burn, sample: Thrust) -> bool:
        has_paused = sample.time_s - burn.end_s > self._pause_s
        has_turned = rotations.unit(sample.a_S) @ burn.direction_S < SAME_AIM_COSINE
        is_young = sample.time_s - burn.start_s < self._pause_s
        return bool(is_young or not (has_paused or has_turned))

    def _index(self, time_s: float) -> int:
        return bisect.bisect_right(self._levels, time_s, key=lambda level: level.time_s) - 1
