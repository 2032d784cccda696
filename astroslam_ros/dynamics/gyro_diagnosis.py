"""Names what is wrong with a gyro, by fitting its rates g to the star tracker's rates w.

Each fault is a model g = A w + b. A bias has A = 1 and any b. Swapped axes, a wrong scale and a
turned mount each have an A of their own, and a b within the declared sigma. At a steady rate
several of them fit, and all those are named.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Noise

BLOCK_RAD = 0.05
"""Rates are averaged over this much motion, since one sample's is mostly noise."""
KEPT_BLOCKS = 100
MISFIT_MARGIN = 16.0
"""A model whose chi-square is this much above the best one's is ruled out."""
NOISE_FACTOR = 3.0
"""A model fits if its chi-square is at most this many times what the noise should give."""
FAR_BETTER = 20.0
"""It also fits if its chi-square is this many times smaller than that of a bias."""
AXES = "xyz"
SWAPS = np.array(
    [
        np.diag(signs) @ order
        for order in itertools.permutations(np.eye(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
)
"""48 x 3 x 3: every way to label three axes, with their signs."""


class _Block(NamedTuple):
    """Sums over consecutive stretches between attitudes."""

    span_s: float = 0.0
    swept_rad: Array = np.zeros(3)
    gained_rad: Array = np.zeros(3)
    noise_rad2: float = 0.0


class _Rates(NamedTuple):
    """The mean rates of N blocks, in rad/s."""

    gyro_S: Array
    """(N, 3): g."""
    true_S: Array
    """(N, 3): w."""
    weights: Array
    """(N,): one over the variance of g - w on each axis."""

    def mean(self, rates_S: Array) -> Array:
        """The weighted mean (3,) of some rates (N, 3)."""
        mean_S: Array = self.weights @ rates_S / self.weights.sum()
        return mean_S

    def scatter(self, rates_S: Array) -> float:
        """The chi-square of some rates (N, 3) about their mean."""
        return float(self.weights @ np.sum((rates_S - self.mean(rates_S)) ** 2, axis=1))

    def misfit(self, A: Array, bias_sigma_rad_s: float) -> float:
        """The least chi-square of g - A w - b, for a b with this sigma."""
        left_S = self.gyro_S - self.true_S @ A.T
        variance = bias_sigma_rad_s**2 + 1 / self.weights.sum()
        return self.scatter(left_S) + float(np.sum(self.mean(left_S) ** 2) / variance)


class Diagnosis:
    """Keeps the recent rates of both sensors."""

    def __init__(self, noise: Noise, time_scale_s: float) -> None:
        self._noise = noise
        self._block_s = BLOCK_RAD * time_scale_s
        self._blocks: deque[_Block] = deque(maxlen=KEPT_BLOCKS)
        self._open = _Block()
        self._axes_doubt: float | None = 1.0

    @property
    def axes_doubt(self) -> float:
        """The share of a change in rate that the gyro may get wrong: 1 until a slew shows less.

        Its square is the scatter of g - w over that of g, each less what noise would give.
        """
        if self._axes_doubt is None:
            rates = self._rates()
            as_noise = rates.gyro_S.size
            wrong = max(rates.scatter(rates.gyro_S - rates.true_S) - as_noise, MISFIT_MARGIN)
            seen = rates.scatter(rates.gyro_S) - as_noise
            self._axes_doubt = math.sqrt(wrong / max(seen, wrong))
        return self._axes_doubt

    def add(self, span_s: float, swept_rad: Array, gained_rad: Array, noise_rad2: float) -> None:
        """Take the gyro's raw angle (3,) over a stretch, and its gain on the star tracker (3,)."""
        sums = self._open
        self._open = _Block(
            sums.span_s + span_s,
            sums.swept_rad + swept_rad,
            sums.gained_rad + gained_rad,
            sums.noise_rad2 + noise_rad2,
        )
        if self._open.span_s >= self._block_s:
            self._blocks.append(self._open)
            self._open, self._axes_doubt = _Block(), None

    def message(self, bias_S: Array) -> str:
        """How far the gyro is off, given its present error (3,) in rad/s, and what to check."""
        rates = self._rates()
        as_bias = rates.misfit(np.eye(3), math.inf)
        as_noise = NOISE_FACTOR * rates.gyro_S.size + MISFIT_MARGIN
        limit = min(as_bias + MISFIT_MARGIN, max(as_noise, as_bias / FAR_BETTER))
        # A fault that a bias cannot explain may still come with one.
        sigma_rad_s = self._noise.gyro_bias_sigma if as_bias <= limit else math.inf
        swap = _swap(rates, sigma_rad_s, limit)
        causes = [swap] if swap else _scale_or_mount(rates, sigma_rad_s, limit)
        if as_bias <= limit or not causes:
            size_rad_s = np.abs(bias_S).max()
            causes.append(
                f"it has a bias: set noise.gyro_bias_sigma to about {size_rad_s:.1g} rad/s"
            )
        x, y, z = np.degrees(bias_S)
        return (
            f"the gyro is off the star tracker by {x:.3g}, {y:.3g} and {z:.3g} deg/s about x, y "
            f"and z. It seems that {'. Or '.join(causes)}"
        )

    def _rates(self) -> _Rates:
        spans_s, swept_rad, gained_rad, noise_rad2 = map(np.array, zip(*self._blocks, strict=True))
        # A block's turn holds the noise of the two attitudes at its ends.
        weights = spans_s**2 / (noise_rad2 + 2 * self._noise.attitude**2)
        gyro_S = swept_rad / spans_s[:, None]
        return _Rates(gyro_S, gyro_S - gained_rad / spans_s[:, None], weights)


def _swap(rates: _Rates, bias_sigma_rad_s: float, limit: float) -> str:
    """The wrong labels on which all swaps that fit agree. An axis that never turned shows none."""
    misfits = np.array([rates.misfit(A, bias_sigma_rad_s) for A in SWAPS])
    fitting = SWAPS[misfits <= min(limit, misfits.min() + MISFIT_MARGIN)]
    if not len(fitting):
        return ""
    agreed = fitting.mean(axis=0)
    labels = [
        f"its {AXES[own]} reads the turn about {'-' if agreed[own, true] < 0 else '+'}{AXES[true]}"
        for own, true in np.argwhere(np.abs(agreed) == 1)
        if own != true or agreed[own, true] < 0
    ]
    advice = "check its axes and signs, which must be the spacecraft's (gyro_rotation)"
    return f"{', '.join(labels)}: {advice}" if labels else ""


def _scale_or_mount(rates: _Rates, bias_sigma_rad_s: float, limit: float) -> list[str]:
    """Those of A = s 1 and A = a rotation that fit, each with its least-squares value."""
    gyro_S, true_S = rates.gyro_S, rates.true_S
    if math.isinf(bias_sigma_rad_s):
        gyro_S, true_S = gyro_S - rates.mean(gyro_S), true_S - rates.mean(true_S)
    moments = (gyro_S.T * rates.weights) @ true_S
    power = rates.weights @ np.sum(true_S**2, axis=1)
    if power <= FAR_BETTER * true_S.size:  # the spacecraft has hardly turned
        return []
    causes, scale = [], moments.trace() / power
    if rates.misfit(scale * np.eye(3), bias_sigma_rad_s) <= limit:
        causes.append(f"it reads {scale:.3g} times the rate: check its scale, and that it is rad/s")
    if rates.misfit(R := rotations.orthonormalise(moments), bias_sigma_rad_s) <= limit:
        # The turn about the main axis of motion is hardly seen, so only that axis's tilt is told.
        main_S = true_S[np.argmax(rates.weights * np.sum(true_S**2, axis=1))]
        tilt_rad = math.atan2(math.hypot(*np.cross(main_S, R @ main_S)), main_S @ R @ main_S)
        tilt_deg = math.degrees(tilt_rad)
        causes.append(f"it is turned by {tilt_deg:.1f} degrees or more: check its mount")
    return causes
