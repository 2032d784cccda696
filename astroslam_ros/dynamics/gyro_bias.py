"""Kalman filters that follow a gyro's bias, however fast it drifts.

Let a be the angle by which the gyro has run ahead of the truth, and b its bias. On each axis of S,

    da/dt = b + the gyro's noise,    db/dt = white noise of density q

and the star tracker measures a, with its own noise. Nobody tells us q. So there is one filter for
each q on a ladder, and each is scored by the likelihood of what it predicted. The three axes share
a 2 x 2 covariance, so a filter's is three numbers, and all filters are updated at once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array

UNKNOWN_BIAS_RAD_S = 0.1
"""The sigma of a bias that nothing has measured yet."""
DRIFTS_RAD2_S3 = np.logspace(-24, -2, 23)
"""The ladder of q: from a bias that is constant for years, to one that is new every second."""
JUMP_SIGMAS = 6.0
"""A miss of more than this is no drift: the angle or the bias has jumped."""
APART_SIGMAS = 5.5
"""Two estimates of the bias that are farther apart than this are not of the same bias."""
LOST_SCORE = 12.0
"""A filter this far behind in log likelihood starts again from the best, ready for a change."""
PLAUSIBLE_SCORE = 1.5
"""A filter no farther behind than this may well be the right one."""
RUNG_SCORE = 0.2
"""What each rung of the ladder must earn to count as better, since most gyros hardly drift."""

_AS_TOLD, _FREE = 0, slice(1, None)
"""The first filter believes the mission: a constant bias, of the declared sigma."""
_DRIFTS_RAD2_S3 = np.r_[0.0, DRIFTS_RAD2_S3]
_HANDICAPS = np.r_[np.inf, RUNG_SCORE * np.arange(len(DRIFTS_RAD2_S3))]


class Bias(NamedTuple):
    """One filter's estimate. The variances are those of each axis."""

    bias_S: Array
    """(3,), rad/s."""
    variance_rad2_s2: float
    covariance_rad2_s: float = 0.0
    """Of the bias with the angle a."""
    drift_rad2_s3: float = 0.0

    def growth_rad2(self, span_s: float) -> float:
        """What the bias adds to the variance of a in a time t: 2 P_ab t + P_bb t^2 + q t^3 / 3."""
        higher = self.variance_rad2_s2 + self.drift_rad2_s3 * span_s / 3
        return span_s * (2 * self.covariance_rad2_s + span_s * higher)


class BiasFilters:
    """Each array has a row for each filter. The angle is counted from its last measured value."""

    def __init__(self, declared_sigma_rad_s: float, attitude_variance_rad2: float) -> None:
        count = len(_DRIFTS_RAD2_S3)
        self._attitude_variance_rad2 = attitude_variance_rad2
        self._a_rad, self._b_rad_s = np.zeros((2, count, 3))
        self._P_aa = np.full(count, attitude_variance_rad2)
        self._P_ab = np.zeros(count)
        self._P_bb = np.full(count, max(UNKNOWN_BIAS_RAD_S, declared_sigma_rad_s) ** 2)
        self._P_bb[_AS_TOLD] = declared_sigma_rad_s**2
        self._scores = np.zeros(count)
        self._best = _FREE.start
        self._as_told_lag = 0.0
        """The log likelihood that the mission's filter has lost to the best since it last led."""

    @property
    def as_told(self) -> Bias:
        """The bias, if the mission is right about it."""
        return self._bias(_AS_TOLD)

    @property
    def contradicts_mission(self) -> bool:
        """Whether the mission's filter has lately predicted far worse, or has a wrong bias."""
        apart_rad_s = math.dist(self._b_rad_s[self._best], self._b_rad_s[_AS_TOLD])
        is_apart = apart_rad_s > APART_SIGMAS * math.sqrt(self._P_bb[self._best])
        return is_apart or self._as_told_lag > LOST_SCORE

    @property
    def likeliest(self) -> Bias:
        """The bias, whatever the mission says."""
        return self._bias(self._best)

    @property
    def cautious(self) -> Bias:
        """The same bias, with the doubt of the fastest drift that the samples have left open."""
        fastest = self._bias(np.flatnonzero(self._scores >= -PLAUSIBLE_SCORE).max())
        return fastest._replace(bias_S=self.likeliest.bias_S)

    def update(self, span_s: float, gained_rad: Array, noise_rad2: float) -> None:
        """Take the angle (3,) that the gyro gained on the star tracker between two samples.

        ``noise_rad2`` is the variance of the gyro's turn, its bias apart.
        """
        # 1. Predict the angle. After a jump, both the angle and the bias are in doubt.
        misses_rad = gained_rad - self._a_rad - self._b_rad_s * span_s
        squares_rad2 = np.einsum("ij,ij->i", misses_rad, misses_rad)
        P_aa, P_ab, P_bb = self._predicted(span_s, noise_rad2)
        jump_rad2 = squares_rad2[self._best]
        if jump_rad2 > JUMP_SIGMAS**2 * (P_aa[self._best] + self._attitude_variance_rad2):
            self._P_bb[_FREE] += jump_rad2 / span_s**2
            P_aa, P_ab, P_bb = self._predicted(span_s, noise_rad2 + jump_rad2)

        # 2. Correct it. The miss m has the variance S = P_aa + V, and the gain is (P_aa, P_ab) / S.
        S = P_aa + self._attitude_variance_rad2
        kept, gain_b = self._attitude_variance_rad2 / S, P_ab / S
        self._a_rad = -kept[:, None] * misses_rad
        self._b_rad_s = self._b_rad_s + gain_b[:, None] * misses_rad
        self._P_aa, self._P_ab = kept * P_aa, kept * P_ab
        self._P_bb = np.abs(P_bb - gain_b * P_ab)  # rounding may leave it just below zero

        # 3. Score each filter by the log likelihood of its miss, -(|m|^2 / S + 3 log S) / 2.
        likelihoods = -(squares_rad2 / S + 3 * np.log(S)) / 2
        lost = likelihoods[self._best] - likelihoods[_AS_TOLD]
        self._as_told_lag = max(self._as_told_lag + float(lost), 0.0)
        self._scores += likelihoods
        self._best = int(np.argmax(self._scores - _HANDICAPS))
        self._scores -= self._scores[self._best]
        self._scores[_AS_TOLD] = 0.0  # it never starts again
        self._restart(np.flatnonzero(self._scores < -LOST_SCORE))

    def _predicted(self, span_s: float, noise_rad2: float) -> tuple[Array, Array, Array]:
        """P_aa, P_ab and P_bb a time t later: F P F^T + Q, for F = [[1, t], [0, 1]]."""
        t, drifted = span_s, _DRIFTS_RAD2_S3 * span_s
        P_aa = self._P_aa + noise_rad2 + t * (2 * self._P_ab + t * (self._P_bb + drifted / 3))
        return P_aa, self._P_ab + t * (self._P_bb + drifted / 2), self._P_bb + drifted

    def _restart(self, rows: Array) -> None:
        self._scores[rows] = -LOST_SCORE
        for values in (self._a_rad, self._b_rad_s, self._P_aa, self._P_ab, self._P_bb):
            values[rows] = values[self._best]

    def _bias(self, row: int) -> Bias:
        spread = (self._P_bb[row], self._P_ab[row], _DRIFTS_RAD2_S3[row])
        return Bias(self._b_rad_s[row].copy(), *map(float, spread))
