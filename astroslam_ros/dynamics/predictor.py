"""Carries an estimate to a later time without the solver."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import ATTITUDE, Estimate
from astroslam_ros.core.measurements import Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import GRAVITY_DEGREE
from astroslam_ros.dynamics.inputs import UNKNOWN_ANGLE_RAD, Inputs
from astroslam_ros.dynamics.model import Dynamics
from astroslam_ros.dynamics.sensors import Sensors
from astroslam_ros.sensors.attitude import Pointing


class Predictor:
    """The dynamics, driven by the gyro and thrust, with the star tracker for the attitude."""

    def __init__(self, mission: Mission, gravity_degree: int = GRAVITY_DEGREE) -> None:
        self.dynamics = Dynamics(mission, gravity_degree)
        self.sensors = Sensors(mission.noise, self.dynamics.time_scale_s)

    def add(self, sample: Sample) -> None:
        """Take a sample of any kind."""
        self.sensors.add(sample)

    def predict(self, estimate: Estimate, time_s: float) -> Estimate:
        """``coast``, for a predictor that has no other user. Estimates must come in order."""
        self.sensors.advance(time_s)
        self.tidy(min(estimate.state.time_s, time_s))
        return self.coast(estimate, time_s)

    def coast(self, estimate: Estimate, time_s: float) -> Estimate:
        """The estimate at a time, from the samples that have been logged up to it."""
        coasted = self.dynamics.advance(estimate, self.inputs(estimate, time_s))
        return point(coasted, self.pointing(estimate, time_s))

    def tidy(self, before_s: float) -> None:
        """Forget the samples before a time, and all events: the back end reports its own."""
        self.sensors.forget(before_s)
        self.sensors.events.take()

    def inputs(self, estimate: Estimate, time_s: float) -> Inputs:
        """What drives an estimate to a time."""
        return self.sensors.inputs(estimate.state, time_s, _has_attitude(estimate))

    def pointing(self, estimate: Estimate, time_s: float) -> Pointing | None:
        """The attitude at a time, from the star-tracker samples that an estimate has not used."""
        # An estimate that has lost the attitude has used the old samples all the same. Only the
        # mission's first state has not, and its variance is exactly that of an unknown angle.
        is_prior = np.all(estimate.covariance.diagonal()[ATTITUDE] == UNKNOWN_ANGLE_RAD**2)
        after_s = -math.inf if is_prior else estimate.state.time_s
        return self.sensors.star_tracker.pointing(after_s, time_s)


def point(estimate: Estimate, pointing: Pointing | None) -> Estimate:
    """Fuse a measured attitude into an estimate's attitude, and leave its other states be.

    This is a Kalman update whose gain K = P_aa (P_aa + R)^-1 has rows for the attitude alone.
    Joseph's form, P' = (1 - K H) P (1 - K H)^T + K R K^T, is right for any gain.
    """
    if pointing is None:
        return estimate
    P, noise = estimate.joint_covariance, pointing.variance_rad2 * np.eye(3)
    gain = P[ATTITUDE, ATTITUDE] @ np.linalg.inv(P[ATTITUDE, ATTITUDE] + noise)
    R_IS = estimate.state.R_IS
    R_IS = R_IS @ rotations.exp(gain @ rotations.log(R_IS.T @ pointing.R_IS))
    kept = np.eye(len(P))
    kept[ATTITUDE, ATTITUDE] -= gain
    covariance = kept @ P @ kept.T
    covariance[ATTITUDE, ATTITUDE] += gain @ noise @ gain.T
    state = replace(estimate.state, R_IS=R_IS)
    return Estimate.of(state, estimate.constants, covariance, estimate.tracked)


def _has_attitude(estimate: Estimate) -> bool:
    return bool(estimate.covariance[ATTITUDE, ATTITUDE].trace() < 3 * UNKNOWN_ANGLE_RAD**2)
