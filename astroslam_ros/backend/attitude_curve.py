"""The spacecraft's attitude between its images, as the images themselves show it."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

KNOTS = 3
"""Near any time, the curve is the parabola through this many images' attitudes."""


class AttitudeCurve:
    """Tells how far the spacecraft turned between an image's exposure and its stamp.

    A rate from the star tracker or the gyro would be mostly noise, and that noise would pass for
    proof that the camera's clock is right. The images are a hundred times steadier.
    """

    def __init__(self) -> None:
        self._stamps_s: list[float] = []
        self._R_IS: list[Array] = []

    def add(self, stamp_s: float, R_IS: Array) -> None:
        """Take the attitude at the exposure of the image with this stamp."""
        self._stamps_s.append(stamp_s)
        self._R_IS.append(R_IS)

    def turn(self, stamp_s: float, span_s: float) -> tuple[Array, Array]:
        """The rotation vector (3,) over a span from an exposure, and the rate (3,) then, in S."""
        if len(self._stamps_s) <= 1:
            return np.zeros(3), np.zeros(3)
        after_s = np.subtract(self._stamps_s, stamp_s)
        nearest = np.argsort(np.abs(after_s - span_s / 2))[:KNOTS]
        R_SI, knots_s = self._R_IS[nearest[0]].T, after_s[nearest]
        turns = np.array([rotations.log(R_SI @ self._R_IS[knot]) for knot in nearest])

        # After a gap in the images, the motion is taken as it was one step past the last of them.
        step_s = np.ptp(knots_s) / (len(knots_s) - 1)
        start_s = min(max(0.0, knots_s.min() - step_s), knots_s.max() + step_s)
        powers = np.arange(len(knots_s))
        _, *terms = np.linalg.solve(((knots_s - start_s) / step_s)[:, None] ** powers, turns)
        steps, powers = span_s / step_s, powers[1:]
        return steps**powers @ terms, powers * steps ** (powers - 1) @ terms / step_s
