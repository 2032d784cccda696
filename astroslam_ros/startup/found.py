"""What the start-up hands over."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from astroslam_ros.core.mission import Mission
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
        if result.verdict != FAILED and len(result.landmarks_G):
            body = mission.body.model_copy(update=self._refined(result))
            mission = mission.model_copy(update={"body": body})
        return replace(result, mission=mission, assumptions=self.assumptions)

    def _refined(self, result: Result) -> dict[str, Any]:
        body, learned, refined = self.mission.body, result.learned, dict[str, Any]()
        if body.spin is not None:
            # A spin in G is that of the first time, which only the smoothed trajectory holds.
            if "body.spin" in self.keys and body.period is None and result.final.w_G is not None:
                refined["spin"] = tuple(result.final.w_G[0].tolist())
            return refined
        if "body.pole" in self.keys and body.pole is not None:
            direction = {key: learned[f"pole_{key}"] for key in ("ra_deg", "dec_deg")}
            refined["pole"] = body.pole.model_copy(update=direction)
        if "body.period" in self.keys:
            refined["period"] = learned["period"]
        return refined
