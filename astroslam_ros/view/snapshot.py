"""All that the page shows at one instant."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.core.verdict import Verdict
from astroslam_ros.view.thinned import Thinned


@dataclass(frozen=True)
class Snapshot:
    """It holds the whole run, so the page loses nothing if it skips one."""

    activity: str = "Starting"
    share_done: float | None = None
    """From 0 to 1, if the run's length is known."""
    mission: Mission | None = None
    corners_C: Array | None = None
    """4 x 3: rays through the image's corners."""
    online: Trajectory | None = None
    smoothed: Trajectory | None = None
    truth: Trajectory | None = None
    landmarks_G: Array = field(default_factory=lambda: np.empty((0, 3)))
    tracked: int = 0
    picture_bgr: Array | None = None
    verdict: Verdict = field(default_factory=Verdict)


class OnlinePath(Thinned[tuple[float, Array, Array, Array, Array]]):
    """The estimates of a run, thinned."""

    def extend(self, estimate: Estimate) -> None:
        """Add an estimate. One that is not finite cannot be drawn, and the verdict tells of it."""
        state, covariance_G = estimate.state, estimate.pose_covariance_G
        R_GS, r_SG_G, v_G = state.R_GS, state.r_SG_G, state.v_G
        if all(np.isfinite(each).all() for each in (R_GS, r_SG_G, v_G, covariance_G)):
            self.add((state.time_s, r_SG_G, rotations.to_quaternion(R_GS), v_G, covariance_G))

    @property
    def times_s(self) -> list[float]:
        """The stamps of those that are kept."""
        return [row[0] for row in self.items()]

    def trajectory(self) -> Trajectory | None:
        """None before the first estimate. It leaves out those that earlier stamps followed."""
        if not self.count:
            return None
        times_s, r_SG_G, q_GS, v_G, covariance_G = map(np.array, zip(*self.items(), strict=True))
        # An image whose stamp leapt ahead is taken back once the next one falls into the gap.
        kept = times_s < np.append(np.minimum.accumulate(times_s[::-1])[::-1][1:], np.inf)
        return Trajectory(
            times_s[kept], r_SG_G[kept], q_GS[kept], v_G[kept], pose_covariance_G=covariance_G[kept]
        )


def result_fields(result: Result) -> dict[str, Any]:
    """The fields of a snapshot that a saved result knows better than the estimates did."""
    online = result.online
    parts = online.r_SG_G, online.q_GS, online.v_G, online.pose_covariance_G
    is_drawable = all(part is not None and np.isfinite(part).all() for part in parts)
    paths = {"online": online, "smoothed": result.final} if is_drawable else {}
    verdict = Verdict(result.verdict, result.reasons)
    return {"landmarks_G": result.landmarks_G, "verdict": verdict, **paths}


def fits_truth(given: Mission) -> bool:
    """Whether an estimate can be laid over the truth: a start-up picks its own G, or its unit."""
    return given.length_unit == "metre" and given.body.has_frame
