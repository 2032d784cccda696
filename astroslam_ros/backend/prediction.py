"""The last keyframe's estimate, coasted to an image."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import (
    BODY_ATTITUDE,
    POSITION,
    SPIN,
    STATE,
    STATE_SIZE,
    VELOCITY,
    Estimate,
)
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.predictor import Predictor, point
from astroslam_ros.sensors.attitude import Pointing

LOOSE_SHARE = 0.3
"""With the dynamics off, a state may wander by this share of its size in a radian of motion."""


@dataclass(frozen=True)
class Prediction:
    """What is known at an image's time before the image is used."""

    base: Estimate
    """The last keyframe's estimate, or the mission's prior."""
    inputs: Inputs
    slack: Array
    """15 x 15: covariance that was added to the process noise."""
    pointing: Pointing | None
    """What the star tracker says of this instant, from samples that the base has not used."""
    coasted: Estimate
    """By the dynamics and the gyro alone."""
    estimate: Estimate
    """The same, with the pointing fused in."""

    @staticmethod
    def of(
        base: Estimate, time_s: float, predictor: Predictor, heeds_star_tracker: bool, loose: bool
    ) -> Prediction:
        """A ``loose`` prediction has so much slack that its link only steadies the solver."""
        inputs = predictor.inputs(base, time_s)
        pointing = predictor.pointing(base, time_s) if heeds_star_tracker else None
        sigmas = np.zeros(STATE_SIZE)
        if loose:
            time_scale_s, range_m = predictor.dynamics.time_scale_s, math.hypot(*base.state.r_I)
            share = LOOSE_SHARE * math.sqrt((time_s - base.state.time_s) / time_scale_s)
            sigmas[BODY_ATTITUDE], sigmas[SPIN] = share, share / time_scale_s
            sigmas[POSITION], sigmas[VELOCITY] = share * range_m, share * range_m / time_scale_s
        slack, coasted = np.diag(sigmas**2), predictor.dynamics.advance(base, inputs)
        coasted.covariance[STATE, STATE] += slack
        return Prediction(base, inputs, slack, pointing, coasted, point(coasted, pointing))

    def at(self, time_s: float, predictor: Predictor, base: Estimate | None = None) -> Estimate:
        """The prediction for a sample's time. ``base`` may be the same one with more blocks."""
        if time_s == self.estimate.state.time_s and base is None:
            return self.estimate
        estimate = predictor.coast(base or self.base, time_s)
        estimate.covariance[STATE, STATE] += self.slack
        return estimate
