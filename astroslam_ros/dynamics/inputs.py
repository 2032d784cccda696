"""What the gyro and the thrusters report over an interval: the inputs of the motion model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array

UNKNOWN_ANGLE_RAD = 1.0
"""The sigma of an angle of which nothing is known. A larger one would not be linear anyway."""


@dataclass(frozen=True)
class Turn:
    """How the spacecraft turned over an interval."""

    R_S0S1: Array = field(default_factory=lambda: np.eye(3))
    variance_rad2: float = UNKNOWN_ANGLE_RAD**2
    by_bias_s: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """The right perturbation of the turn for each rad/s of gyro bias."""
    corrected_rad: Array = field(default_factory=lambda: np.zeros(3))
    """The share of that perturbation that R_S0S1 holds already, from the gyro's calibration."""

    def correction_rad(self, bias_S: Array) -> Array:
        """The c (3,) for which the turn is R_S0S1 Exp(c), if the gyro has this bias (3,)."""
        correction_rad: Array = self.by_bias_s @ bias_S - self.corrected_rad
        return correction_rad


class Leg(NamedTuple):
    """A stretch of constant thrust, or a coast."""

    span_s: float
    a_I: Array = np.zeros(3)
    burn: str | None = None
    """The instance of the constant ``thrust_error`` that belongs to this burn. None on a coast."""


@dataclass(frozen=True)
class Inputs:
    """What drives the state up to a time."""

    end_time_s: float
    turn: Turn = field(default_factory=Turn)
    thrust: tuple[Leg, ...] = ()
    """Consecutive legs that fill the interval. Empty if all of it is a coast."""
    aim_variance_rad2: float = 0.0
    """Of the thrust's direction, where the attitude during the burn had to be guessed."""

    @property
    def burns(self) -> list[str]:
        """The burns within the interval, each once."""
        return list(dict.fromkeys(leg.burn for leg in self.thrust if leg.burn))
