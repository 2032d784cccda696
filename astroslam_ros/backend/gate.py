"""The one gate and the one robust loss that the samples of every sensor go through."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array

GATE_CHI2 = 50.0
"""About seven sigmas. Chance never gets this far, even with a covariance half too small."""
HUBER_SIGMAS = 3.0
"""Nearly all sound samples lie within this, and so keep their full weight."""
AGREEMENT = 0.6
"""Two outliers agree if they differ by under this share of the later one. An error that grows
steadily from zero passes at its second sample, and two in random directions seldom do."""
WITNESSES = 2
"""So many outliers in a row that agree, from a sensor that overrules, show a wrong estimate."""


def huber_weight(distance_sigmas: float) -> float:
    """The weight on a squared residual under Huber's loss, which beyond k grows only linearly."""
    return HUBER_SIGMAS / max(distance_sigmas, HUBER_SIGMAS)


class Gate:
    """Refuses one sensor's outliers, unless they show that it is the estimate that is wrong.

    For a sensor that ``overrules``, two in a row that agree show that. Any other may be stuck on
    a wrong value, and can only outvote its own earlier samples: its outliers must outnumber those,
    and lie no farther off than such samples could have led the estimate.
    """

    def __init__(self, overrules: bool) -> None:
        self.is_overruled = False
        """Whether the latest sample was an outlier that had to be believed."""
        self._overrules = overrules
        self._inliers = self._outliers = 0
        self._last_innovation: Array | None = None
        self._widest: Array | None = None

    def weigh(self, innovation: Array, covariance: Array) -> float:
        """A sample's weight, or zero to refuse it.

        ``innovation`` (m,) is its residual at the predicted estimate. ``covariance`` (m x m) is
        that of the sample and of the prediction together.
        """
        distance, self.is_overruled = _sigmas(innovation, covariance), False
        if not math.isfinite(distance):
            return 0.0
        last, self._last_innovation = self._last_innovation, innovation
        if distance**2 <= GATE_CHI2:
            self._inliers, self._outliers = self._inliers + 1, 0
            if self._widest is None or covariance.trace() > self._widest.trace():
                self._widest = covariance
            return huber_weight(distance)
        agrees = last is not None and _sigmas(innovation - last, covariance) < AGREEMENT * distance
        self._outliers = self._outliers + 1 if agrees else 1
        if self._outliers >= WITNESSES:
            self.is_overruled = self._overrules or self._outvotes(innovation)
        return huber_weight(distance) if self.is_overruled else 0.0

    def _outvotes(self, innovation: Array) -> bool:
        """The truth and a wild sample may have lain at opposite edges of the widest gate."""
        if self._widest is None or self._outliers <= self._inliers:
            return False
        return _sigmas(innovation / 2, self._widest) ** 2 <= GATE_CHI2


def _sigmas(error: Array, covariance: Array) -> float:
    return math.sqrt(error @ np.linalg.solve(covariance, error))
