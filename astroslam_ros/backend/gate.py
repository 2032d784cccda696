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


def huber_weight(distance_sigmas: float) -> float:
    """The weight on a squared residual under Huber's loss, which beyond k grows only linearly."""
    return HUBER_SIGMAS / max(distance_sigmas, HUBER_SIGMAS)


class Gate:
    """Refuses one sensor's outliers, until enough in a row agree that the estimate is wrong."""

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._outliers = 0
        self._last_innovation: Array | None = None

    @property
    def is_overruled(self) -> bool:
        """Whether the latest sample was an outlier that had to be believed."""
        return self._outliers >= self._patience

    def weigh(self, innovation: Array, covariance: Array) -> float:
        """A sample's weight, or zero to refuse it.

        ``innovation`` (m,) is its residual at the predicted estimate. ``covariance`` (m x m) is
        that of the sample and of the prediction together.
        """

        def distance_sigmas(error: Array) -> float:
            return math.sqrt(error @ np.linalg.solve(covariance, error))

        distance = distance_sigmas(innovation)
        if not math.isfinite(distance):
            return 0.0
        last, self._last_innovation = self._last_innovation, innovation
        if distance**2 <= GATE_CHI2:
            self._outliers = 0
            return huber_weight(distance)
        agrees = last is not None and distance_sigmas(innovation - last) < AGREEMENT * distance
        self._outliers = self._outliers + 1 if agrees else 1
        return huber_weight(distance) if self.is_overruled else 0.0
