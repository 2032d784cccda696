"""Calibrates the gyro against the star tracker, so that no bad turn reaches the estimator.

Whatever is wrong with a gyro, its error is a bias that changes: not at all, slowly, or, in the
wrong axes, with the spacecraft's rate. That bias is followed and taken off the rates. What is not
known of it goes into the variance of each turn, so a gyro counts only as far as it was checked.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Noise
from astroslam_ros.dynamics.gyro import Correction, GyroLog, Stretch
from astroslam_ros.dynamics.gyro_bias import Bias, BiasFilters
from astroslam_ros.dynamics.gyro_diagnosis import Diagnosis
from astroslam_ros.sensors.attitude import Pointing

SUSPECT_SIGMAS = 5.0
DECLARED_SIGMAS = 5.0
"""A bias is suspect if its size exceeds so many of its own sigmas and of the declared one."""
SUSPECT_RAD, SUSPECT_SAMPLES = 0.25, 4
"""It is told after this much motion and so many samples, which outlast a glitch."""
FADING = 0.25
"""Suspicion fades at this share of the pace it grows, as wrong axes may pass through no error."""
USUAL_RATE_SAMPLES = 12
"""The gyro's usual reading is its mean over about so many checks."""
USUAL_SIGMAS = 3.0
"""A reading within so many sigmas of that mean has not changed."""
CHECK_RAD = 0.01
"""Once it has a usual reading, the gyro is checked after this much motion, to save time."""
OVERDUE_RAD = 2 * CHECK_RAD
"""A star tracker that is fast enough for that checks it within this much."""
GRAPH_MISS_RAD = 2e-3
"""The graph's estimate of a bias starts at zero. It is not used if that would turn the camera by
more than this between two attitudes, since the images between them would be lost."""
SMALL_MISS_RAD = 0.05
"""Up to this, the miss between two turns is linear in the bias."""


class GyroCalibration:
    """Takes each believed attitude, and tells the gyro's log how to correct what follows."""

    def __init__(self, noise: Noise, gyro: GyroLog, time_scale_s: float) -> None:
        self._gyro = gyro
        self._noise = noise
        self._time_scale_s = time_scale_s
        self._filters = BiasFilters(noise.gyro_bias_sigma, noise.attitude**2)
        self._diagnosis = Diagnosis(noise, time_scale_s)
        self._last: Pointing | None = None
        self._usual_w_S: Array = np.zeros(3)
        self._usual_within_rad_s = 0.0
        self._stretches = 0
        self._suspicion = 0.0
        """Rises while the bias is suspect, and falls while it is not. At 1 it is told."""
        self._is_as_told, self._is_reported = True, False

    @property
    def bias(self) -> Bias | None:
        """The bias, where this knows it better than the graph: it is not as the mission told."""
        is_news = self._is_reported or (self._noise.gyro_bias_sigma and not self._is_as_told)
        return self._filters.cautious if is_news else None

    @property
    def last_time_s(self) -> float:
        """The stamp of the attitude at which the gyro was last checked."""
        return self._last.time_s if self._last else -math.inf

    def add(self, sample: Pointing, overrules: bool) -> str:
        """Take an attitude later than all before it. Once in a run, returns what is wrong.

        ``overrules`` says that it was believed against the gyro's word.
        """
        is_due = sample.time_s - self.last_time_s >= CHECK_RAD * self._time_scale_s
        if not (is_due or overrules or self._stretches < USUAL_RATE_SAMPLES):
            return ""
        last, self._last = self._last, sample
        if last is None or not (stretch := self._gyro.stretch(last.time_s, sample.time_s)):
            return ""

        # 1. Find the gyro's miss. A large one is taken out of the turns that span it.
        R_S0S1 = last.R_IS.T @ sample.R_IS
        miss_rad = rotations.log(stretch.turn.R_S0S1.T @ R_S0S1)
        if overrules or math.hypot(*miss_rad) > SMALL_MISS_RAD:
            self._gyro.overrule(sample.time_s, miss_rad)

        # 2. Learn the bias from it, and correct the gyro from here on.
        self._compare(stretch, rotations.log(R_S0S1), miss_rad)
        self._judge(stretch.span_s, sample.time_s)
        self._gyro.correct(self._correction(sample.time_s))

        # 3. Tell of a bias that is beyond the mission's, once it has lasted.
        if self._is_reported or self._suspicion < 1:
            return ""
        self._is_reported = True
        return self._diagnosis.message(self._filters.likeliest.bias_S)

    def _compare(self, stretch: Stretch, turned_rad: Array, miss_rad: Array) -> None:
        """Learn from the star tracker's turn (3,), and the corrected gyro's miss of it (3,)."""
        gained_rad = stretch.removed_rad - miss_rad
        if math.hypot(*miss_rad) > SMALL_MISS_RAD:
            # The miss may have wrapped round. This form cannot, and is exact at a steady rate.
            gained_rad = stretch.swept_rad - turned_rad
        # The axes of S turned while the miss built up, which blurs its direction.
        blur_rad = math.hypot(*miss_rad) * math.hypot(*turned_rad)
        noise_rad2 = stretch.noise_rad2 + blur_rad**2
        self._filters.update(stretch.span_s, gained_rad, noise_rad2)
        self._diagnosis.add(stretch.span_s, stretch.swept_rad, gained_rad, noise_rad2)

        self._stretches = min(self._stretches + 1, USUAL_RATE_SAMPLES)
        change_rad_s = stretch.swept_rad / stretch.span_s - self._usual_w_S
        self._usual_w_S = self._usual_w_S + change_rad_s / self._stretches
        usual_s = self._stretches * stretch.span_s
        self._usual_within_rad_s = USUAL_SIGMAS * self._noise.gyro / math.sqrt(usual_s)

    def _judge(self, span_s: float, time_s: float) -> None:
        """Hold the measured bias against the mission's. Once that fails, it is dropped for good."""
        found = self._filters.likeliest
        sigma_rad_s = math.sqrt(found.variance_rad2_s2)
        limit_rad_s = SUSPECT_SIGMAS * sigma_rad_s + DECLARED_SIGMAS * self._noise.gyro_bias_sigma
        is_suspect = math.hypot(*found.bias_S) > limit_rad_s
        # However long the star tracker was silent, it takes several samples to be sure.
        step = min(span_s / (SUSPECT_RAD * self._time_scale_s), 1 / SUSPECT_SAMPLES)
        self._suspicion = max(self._suspicion + (step if is_suspect else -FADING * step), 0.0)
        if not self._is_as_told:
            return
        is_first = self._stretches == 1
        is_abrupt = is_first and math.hypot(*self._filters.as_told.bias_S) * span_s > GRAPH_MISS_RAD
        if is_suspect or is_abrupt or self._filters.contradicts_mission:
            self._is_as_told = False
            self._gyro.disown(time_s)

    def _correction(self, time_s: float) -> Correction:
        """While the mission's word stands, the gyro is only doubted once a check is overdue."""
        bias, trusted_s = self._filters.cautious, 0.0
        if self._is_as_told:
            bias_S = self._filters.as_told.bias_S
            bias = self._filters.likeliest._replace(bias_S=bias_S, covariance_rad2_s=0.0)
            trusted_s = OVERDUE_RAD * self._time_scale_s
        return Correction(
            time_s,
            bias,
            self._is_as_told,
            self._usual_w_S,
            self._usual_within_rad_s,
            self._diagnosis.axes_doubt,
            # A gyro that is known to be off may be stuck, and miss a slew as fast as the motion.
            missed_rad_s=1 / self._time_scale_s if self._is_reported else 0.0,
            trusted_s=trusted_s,
        )
