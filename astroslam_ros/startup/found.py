"""What the start-up hands over."""

from __future__ import annotations

from dataclasses import dataclass, replace

from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result


@dataclass(frozen=True)
class Found:
    """A complete mission, and how it came about."""

    mission: Mission
    assumptions: tuple[str, ...]
    """A sentence for each thing that was assumed or found."""
    keys: tuple[str, ...] = ()
    """Those that the given mission left unknown."""

    def completed(self, result: Result) -> Result:
        """The result of a run from this mission, with the mission and the sentences in it."""
        return replace(result, mission=self.mission, assumptions=self.assumptions)
