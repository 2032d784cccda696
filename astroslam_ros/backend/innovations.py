"""Watches how far each keyframe's data move the estimate, for a misfit that nothing explains."""

from __future__ import annotations

import statistics
from collections import deque

import numpy as np

from astroslam_ros.backend.findings import Finding
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core.estimates import ATTITUDE, ORBIT, Estimate

WINDOW_KEYFRAMES = 15
"""Their median is judged, so a loop or a burn, which moves the estimate once, does not count."""
ALARM_CHI2 = 25.0
"""Sound data give about 5. This is noise over twice as large as the mission says."""
SOUND_CHI2, LEAST_KEYFRAMES = 10.0, 5
"""Sound data stay below this median, once there are so many keyframes."""
_WATCHED = np.r_[ORBIT, ATTITUDE]


class InnovationWatch:
    """The innovation's chi-square is d^T P^-1 d, plus that of the new samples at the solution.

    Here d is the move of the position, the velocity and the attitude from their prediction, whose
    covariance is P. The tracks' own misfit is left out, since ``Mapper.noise_level`` follows that.
    """

    def __init__(self) -> None:
        self.finding: Finding | None = None
        """Set for good once the misfit has lasted: those rows' covariances stay too small."""
        self._recent: deque[float] = deque(maxlen=WINDOW_KEYFRAMES)
        self._previous: Estimate | None = None

    @property
    def level(self) -> float:
        """How many times noisier the data are than sound ones can be. At least 1."""
        if len(self._recent) < LEAST_KEYFRAMES:
            return 1.0
        return max(statistics.median(self._recent) / SOUND_CHI2, 1.0)

    def add(self, graph: KeyframeGraph, estimate: Estimate, samples_chi2: float) -> None:
        """Take the estimate at the newest keyframe, and how far its samples lie from it."""
        previous, self._previous = self._previous, estimate
        link = graph.links.get(graph.newest)
        if not (previous and link and previous.state.time_s == link.start_s):
            return
        predicted = graph.dynamics.advance(previous, link.inputs)
        P = (
            predicted.covariance[np.ix_(_WATCHED, _WATCHED)]
            + link.slack[np.ix_(_WATCHED, _WATCHED)]
        )
        sigmas = np.sqrt(P.diagonal())
        move = estimate.state.minus(predicted.state)[_WATCHED] / sigmas
        moved_chi2 = float(move @ np.linalg.solve(P / np.outer(sigmas, sigmas), move))
        self._recent.append(moved_chi2 + samples_chi2)
        chi2 = statistics.median(self._recent)
        if len(self._recent) == WINDOW_KEYFRAMES and chi2 > ALARM_CHI2 and not self.finding:
            advice = "check noise.attitude, noise.gyro, noise.acceleration"
            advice += ", and the lens's distortion"
            if graph.dynamics.mission.spacecraft.steady_camera:
                advice = "the camera was taken to be steady, so if it turned, give its attitudes"
            text = (
                f"the images and the sensors keep disagreeing, with a chi-square of {chi2:.0f} "
                f"where 5 is usual, and no one fault explains it: {advice}"
            )
            self.finding = Finding("misfit", "innovations", text)

    def rebase(self, estimate: Estimate) -> None:
        """Go on from the newest keyframe, solved again."""
        self._previous = estimate
