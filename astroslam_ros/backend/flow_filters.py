"""Kalman filters for the unknowns of ``backend.sphere_flow``, one for each hypothesis."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.backend.sphere_flow import AIM_BEFORE, AIM_NOW, DRIFT, RATE, SLOPE, UNKNOWNS
from astroslam_ros.core.arrays import Array

WORST_FIT = 1.0
"""Beyond this chi-square for each number fitted, even the best orientation explains nothing."""
INDEPENDENT_TRACKS = 6
"""Neighbours share the ground's height, so all of a step's tracks count as this many."""
WANDER_SPEED = 0.1
"""In radii for each time scale: how far forces that the mission leaves out may change the velocity
in one time scale."""
WANDER_SHARE = 0.5
"""Of the mission's sigma, at each step: the flow is far from linear in a spin little known."""


class Filters:
    """K Kalman filters side by side, each with the cost of all that it has been shown."""

    def __init__(self, count: int) -> None:
        self.steps = 0
        self.unexplained = 0
        """Steps that no filter could explain, and that are left out: their tracks may be false."""
        self.costs: Array = np.zeros(count)
        self._chi2: Array = np.zeros(count)
        self._x: Array = np.zeros((count, UNKNOWNS))
        self._P: Array = np.zeros((count, UNKNOWNS, UNKNOWNS))
        self._granted: Array = np.zeros((count, UNKNOWNS))

    def fit(self, index: int) -> float:
        """One filter's chi-square for each number that it has been shown."""
        return float(self._chi2[index] / (2 * INDEPENDENT_TRACKS * self.steps))

    @property
    def rate_errors(self) -> Array:
        """K x 3: each filter's estimate of ``RATE``."""
        return self._x[:, RATE]

    def predict(self, variances: Array, span: float) -> None:
        """Start a step. What the variances (K x UNKNOWNS) have grown by is process noise."""
        Phi = np.eye(UNKNOWNS)
        Phi[AIM_BEFORE], Phi[AIM_NOW], Phi[SLOPE] = Phi[AIM_NOW], 0.0, 0.0
        self._granted = self._granted @ Phi.T
        added = np.maximum(variances - self._granted, 0.0)
        self._granted += added
        added[:, DRIFT] += WANDER_SPEED**2 * span
        added[:, RATE] += WANDER_SHARE**2 * variances[:, RATE].min(axis=0)
        self._x = self._x @ Phi.T
        self._P = Phi @ self._P @ Phi.T + added[..., None] * np.eye(UNKNOWNS)

    def update(self, misses: Array, by_unknowns: Array, noise: Array) -> None:
        """Take misses (K x N x 2) that are H x plus noise (K x N x 2 x 2).

        With e the misses less H x, and both e and H whitened, A = H^T H and b = H^T e:

            P <- (1 + P A)^-1 P,   x <- x + P b,   chi2 = e^T e - b^T P b

        The cost is chi2 + log det(1 + P A), so that a filter pays for being vague.
        """
        count, tracks, _ = misses.shape
        weight = INDEPENDENT_TRACKS / tracks
        W = math.sqrt(weight) * np.linalg.inv(np.linalg.cholesky(noise))
        H = (W @ by_unknowns).reshape(count, -1, UNKNOWNS)
        e = (W @ misses[..., None]).reshape(count, -1, 1) - H @ self._x[..., None]
        b, widening = H.swapaxes(-1, -2) @ e, np.eye(UNKNOWNS) + self._P @ H.swapaxes(-1, -2) @ H
        P = np.linalg.solve(widening, self._P)
        chi2 = (e.swapaxes(-1, -2) @ e - b.swapaxes(-1, -2) @ P @ b).ravel()
        if not chi2.min() < WORST_FIT * 2 * INDEPENDENT_TRACKS:
            self.unexplained += 1
            return
        self._P = (P + P.swapaxes(-1, -2)) / 2
        self._x += (P @ b).squeeze(axis=-1)
        _, log_widening = np.linalg.slogdet(widening)
        self._chi2 += chi2
        self.costs += chi2 + log_widening
        self.steps += 1
