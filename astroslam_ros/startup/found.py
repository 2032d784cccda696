"""What the start-up hands over."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Mission, Pole
from astroslam_ros.core.result import Result
from astroslam_ros.core.verdict import FAILED


@dataclass(frozen=True)
class Found:
    """A complete mission, and how it came about."""

    mission: Mission
    assumptions: tuple[str, ...]
    """A sentence for each thing that was assumed or found."""
    keys: tuple[str, ...] = ()
    """Those that the given mission left unknown, and body.period if that was found."""

    def completed(self, result: Result) -> Result:
        """The result of a run from this mission, with the mission and the sentences in it.

        That mission has the run's own values for the parts of the spin that were unknown. It keeps
        the start-up's wide sigmas, or a second run would count the same images twice.
        """
        mission = self.mission
        if result.verdict != FAILED and len(result.landmarks_G) and result.final.w_G is not None:
            body = mission.body.model_copy(update=self._refined(result.final.w_G[0]))
            mission = mission.model_copy(update={"body": body})
        return replace(result, mission=mission, assumptions=self.assumptions)

    def _refined(self, w_G: Array) -> dict[str, Any]:
        """The body's keys for the smoothed spin at the first image, when G was the mission's."""
        body, refined = self.mission.body, dict[str, Any]()
        if body.spin is not None:
            return {"spin": tuple(w_G.tolist())} if "body.spin" in self.keys else {}
        if "body.pole" in self.keys and body.pole is not None:
            refined["pole"] = Pole.along(self.mission.initial_R_IG @ w_G, body.pole.sigma_deg)
        if "body.period" in self.keys:
            refined["period"] = 2 * math.pi / math.hypot(*w_G)
        return refined
