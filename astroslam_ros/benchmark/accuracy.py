"""The three numbers by which the benchmarks judge a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.campaign.outcome import DONE, REFUSED, Outcome
from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.evaluation.statistics import Statistics
from astroslam_ros.evaluation.trajectory import trajectory_errors


@dataclass(frozen=True)
class Accuracy:
    """Of the position, with no alignment. The NEES is the mean of the online estimate's."""

    final_rms_m: float
    online_rms_m: float
    nees: float

    @classmethod
    def of(cls, result: Result, truth: Trajectory) -> Accuracy:
        """As ``astroslam evaluate`` gives them."""
        final, online = (trajectory_errors(each, truth) for each in (result.final, result.online))
        nees = np.nan if online.position_nees is None else np.nanmean(online.position_nees)
        final_m, online_m = (Statistics.of(each.position_L).rms for each in (final, online))
        return cls(final_m, online_m, float(nees))

    @classmethod
    def of_outcome(cls, outcome: Outcome) -> Accuracy:
        """Of a campaign's run. A benchmark leaves none out, so one with no result is an error."""
        if outcome.status != DONE:
            kind = InputError if outcome.status == REFUSED else AstroSlamError
            raise kind(" ".join(outcome.reasons))
        return cls(outcome.final.rms_m, outcome.online.rms_m, outcome.online.nees)
