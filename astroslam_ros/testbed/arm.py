"""The robot arm's open-loop schedule for the mock asteroid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.motion import Motion


@dataclass(frozen=True)
class ArmSchedule:
    """A constant spin through ``R_IG`` at the orbit's start, with rest before and after."""

    start_s: float
    r_I: Array
    R_IG: Array
    w_G: Array
    lead_in_s: float
    duration_s: float

    def at(self, time_s: float) -> Motion:
        """The asteroid's motion."""
        elapsed_s = time_s - self.start_s
        turned_s = min(max(elapsed_s, -self.lead_in_s), self.duration_s)
        w_G = self.w_G if abs(turned_s - elapsed_s) < 1e-6 else np.zeros(3)
        R_IG = self.R_IG @ rotations.exp(self.w_G * turned_s)
        return Motion(time_s, self.r_I, R_IG, np.zeros(3), w_G)
