"""The one gate and the one robust loss that the samples of every sensor go through."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array

GATE_CHI2 = 50.0
"""About seven sigmas. Chance never gets this far, even with a covariance half too small."""
HUBER_SIGMAS = 3.0
"""Nearly all sound samples lie within this, and so keep their full weight."""
CLEAR_SIGMAS = 4.5
"""Chance gets this far once in 7000 samples of three numbers."""
AGREEMENT = 0.6
"""Two outliers agree if they differ by under this share of the later one. An error that grows
steadily from zero passes at its second sample, and two in random directions seldom do."""
STAYING_SIGMAS = 2.0
"""Nearer than this, a sample is believed even if it lies nearer still to a refused one."""
WITNESSES = 2
"""The fewest outliers in a row that agree, and that can show a wrong estimate."""
PATIENCE, PATIENCE_RAD = 7, 0.25
"""So many, over this much motion, are more than a passing fault of the sensor."""
BETTER_CHI2 = 4.0
"""Odds of seven to one."""
GROWTH_SHARE = 0.7
"""Of the growth that a burn would give in a straight line. Gravity bends the rest."""
LOOSER_BY = 4.0
"""A sample whose variance is this many times the last one's has found the estimate loose."""


def huber_weight(distance_sigmas: float) -> float:
    """The weight on a squared residual under Huber's loss, which beyond k grows only linearly."""
    return HUBER_SIGMAS / max(distance_sigmas, HUBER_SIGMAS)


class Blame(Enum):
    """What has led the estimate astray, when outliers are believed."""

    MOTION = auto()
    """Something that the model lacks, such as a burn. Or the estimate is still coming round."""
    EARLIER_SAMPLES = auto()
    """The last ``outvoted`` of them."""
    PRIOR = auto()


class _Miss(NamedTuple):
    innovation: Array
    covariance: Array
    motion_rad: float


class Gate:
    """Refuses one sensor's outliers, unless they show that it is the estimate that is wrong.

    Only a run of outliers that agree can show that. Any sensor can outvote its own earlier
    samples, if those found the estimate loose enough to mislead it. One that does not
    ``overrule`` may be stuck on a wrong value, and can do no more. For one that does, two
    outliers are enough, unless what it measures is ``continuous``. Then the run must look like
    an error that the estimate can have:

    - A burn gives a miss that grows from zero. A camera that is tracking would see it too.
    - A wrong prior gives a miss from the first sample on, which lasts.
    - Nothing gives a jump after samples that agreed with the estimate. That is the sensor's.
    """

    def __init__(self, overrules: bool, continuous: bool = False, start_rad: float = 0.0) -> None:
        """``start_rad`` is the time of the prior, as ``weigh`` counts it."""
        self.blame: Blame | None = None
        """Set if the latest sample was an outlier that had to be believed."""
        self.inliers = 0
        """Since the last sample that may have misled the estimate, and with it."""
        self.outvoted = 0
        """How many samples the last vote went against."""
        self.outliers = 0
        """The length of the latest run of outliers that agree."""
        self.refusals = 0
        """In a row, whether they agree or not."""
        self._overrules = overrules
        self._continuous = continuous
        self._start_rad = start_rad
        self._last: _Miss | None = None
        self._believed: _Miss | None = None
        self._leader: _Miss | None = None
        self._first_outlier: _Miss | None = None

    @property
    def is_overruled(self) -> bool:
        """Whether the latest sample was an outlier that had to be believed."""
        return self.blame is not None

    def vouch(self, size: int, motion_rad: float) -> None:
        """Take the estimate as right at this time, as if a sample of this size had agreed."""
        self._believed = _Miss(np.zeros(size), np.zeros((size, size)), motion_rad)

    def weigh(
        self,
        innovation: Array,
        covariance: Array,
        noise: Array | None = None,
        motion_rad: float = 0.0,
        is_watched: bool = False,
    ) -> float:
        """A sample's weight, or zero to refuse it.

        ``innovation`` (m,) is its residual at the predicted estimate. ``covariance`` (m x m) is
        that of the sample and of the prediction together, and ``noise`` that of the sample alone.
        ``motion_rad`` is its time, in the dynamics' time scale. ``is_watched`` says whether the
        camera is holding the estimate.
        """
        miss, distance = _Miss(innovation, covariance, motion_rad), _sigmas(innovation, covariance)
        was_overruled, self.blame = self.is_overruled, None
        if not math.isfinite(distance):
            self.outliers, self.refusals = 0, self.refusals + 1
            return 0.0
        last, self._last = self._last, miss
        change = _sigmas(innovation - last.innovation, covariance) if last else distance
        agrees = change < AGREEMENT * distance

        # An estimate that has been overruled takes some samples to come round.
        is_closing = last is not None and distance < _sigmas(last.innovation, covariance)
        is_followed = self._continuous and was_overruled and (agrees or is_closing)
        if distance**2 <= GATE_CHI2 and (is_followed or not self._is_jump(distance, change)):
            self._count_inlier(miss, distance)
        else:
            if not (agrees and self.outliers):
                self.outliers, self._first_outlier = 0, miss
            self.outliers += 1
            noise = covariance if noise is None else noise
            self.blame = (
                Blame.MOTION if is_followed else self._find_blame(miss, change, noise, is_watched)
            )
            if self.blame is None:
                self.refusals += 1
                return 0.0
            if self.blame is Blame.EARLIER_SAMPLES:
                self._take_lead(miss)
        self._believed, self.refusals = miss, 0
        return huber_weight(distance)

    def _is_jump(self, distance: float, change: float) -> bool:
        """Whether a sample within the gate has leapt from the last one, or stays where that did.

        A run of such samples would drag the estimate along, each by a little.
        """
        if not self._continuous:
            return False
        if self.refusals:
            return distance > (STAYING_SIGMAS if change < distance else HUBER_SIGMAS)
        return min(distance, change) > CLEAR_SIGMAS

    def _count_inlier(self, miss: _Miss, distance: float) -> None:
        """Count anew from a sample that may have misled the estimate."""
        variance, leader = miss.covariance.trace(), self._leader
        before = self._believed.covariance.trace() if self._believed else 0.0
        is_doubtful = self._continuous and (self.refusals or distance > HUBER_SIGMAS)
        is_led = leader and self.inliers < PATIENCE and leader.covariance.trace() >= variance
        if not is_led and (is_doubtful or variance > LOOSER_BY * before):
            self._leader, self.inliers = miss, 0
        self.inliers, self.outliers = self.inliers + 1, 0

    def _take_lead(self, miss: _Miss) -> None:
        """Put the run in the place of the samples that it has outvoted. It may be outvoted too."""
        assert self._leader is not None
        self._leader = self._leader._replace(innovation=self._leader.innovation + miss.innovation)
        self.outvoted, self.inliers = self.inliers, self.outliers

    def _find_blame(
        self, miss: _Miss, change: float, noise: Array, is_watched: bool
    ) -> Blame | None:
        """What the run of outliers up to this one shows to be wrong. None if it is the sensor."""
        assert self._first_outlier is not None
        if self._continuous and self._believed and not self.refusals and change < CLEAR_SIGMAS:
            return Blame.MOTION  # it has crept out of the gate, in step with believed samples
        if self.outliers < WITNESSES:
            return None
        lasted_rad = miss.motion_rad - self._first_outlier.motion_rad
        has_lasted = self.outliers >= PATIENCE and lasted_rad >= PATIENCE_RAD
        if not self._continuous and self._overrules:
            return Blame.MOTION
        if self._outvotes(miss, has_lasted):
            return Blame.EARLIER_SAMPLES
        if not self._overrules:
            return None
        growth, least = self._growth(miss, noise)
        if growth > max(GROWTH_SHARE * least, HUBER_SIGMAS) and (has_lasted or not is_watched):
            return Blame.MOTION
        if not has_lasted:
            return None
        if self._believed is None:
            return Blame.PRIOR
        # A burn's growth may be lost in the noise: if it is small, or if it came in a long gap.
        is_near = _sigmas(miss.innovation, miss.covariance) ** 2 <= GATE_CHI2
        return Blame.MOTION if is_near or least < HUBER_SIGMAS else None

    def _outvotes(self, miss: _Miss, has_lasted: bool) -> bool:
        """Whether the run outnumbers the inliers, and would have passed in place of their first.

        That one drew the estimate to itself, so the two innovations add. A run that may yet be a
        passing fault must even fit clearly better than it did.
        """
        leader = self._leader
        if leader is None or self.outliers <= self.inliers:
            return False
        instead = _sigmas(miss.innovation + leader.innovation, leader.covariance)
        if self._continuous and not has_lasted:
            return instead**2 + BETTER_CHI2 < _sigmas(leader.innovation, leader.covariance) ** 2
        return instead**2 <= GATE_CHI2

    def _growth(self, miss: _Miss, noise: Array) -> tuple[float, float]:
        """How much the miss has grown over the run, and the least that a burn would have made it.

        Both are in sigmas of the difference of two samples. With e0, e1 and e the innovations of
        the last believed sample, the run's first and this one, at the times t0, t1 and t, the
        growth is e - e1 along e - e0. A burn at t0 gives |e - e0| (t - t1) / (t - t0), and a later
        one gives more. A miss that has moved farther sideways than onward has not grown.
        """
        first, believed = self._first_outlier, self._believed
        assert first is not None
        whiten = np.linalg.inv(np.linalg.cholesky(2 * noise))
        whole = whiten @ (miss.innovation - believed.innovation if believed else miss.innovation)
        lately = whiten @ (miss.innovation - first.innovation)
        since_rad = miss.motion_rad - (believed.motion_rad if believed else self._start_rad)
        length = math.hypot(*whole)
        if length <= 0 or since_rad <= 0:
            return 0.0, math.inf
        onward = float(lately @ whole) / length
        growth = onward if 2 * onward**2 > lately @ lately else 0.0
        return growth, length * (miss.motion_rad - first.motion_rad) / since_rad


def _sigmas(error: Array, covariance: Array) -> float:
    return math.sqrt(error @ np.linalg.solve(covariance, error))
