"""Carries an estimate to a later time without the solver."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import ATTITUDE, GYRO_BIAS, Estimate
from astroslam_ros.core.measurements import Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics.model import UNKNOWN_ANGLE_RAD, Dynamics
from astroslam_ros.dynamics.sensors import Sensors
from astroslam_ros.dynamics.star_tracker import Pointing


class Predictor:
    """The dynamics, driven by the gyro and thrust, with the star tracker for the attitude."""

    def __init__(self, mission: Mission) -> None:
        self.dynamics = Dynamics(mission)
        self.sensors = Sensors(mission.noise, self.dynamics.time_scale_s)

    def add(self, sample: Sample) -> None:
        """Take a sample of any kind."""
        self.sensors.add(sample)

    def predict(self, estimate: Estimate, time_s: float) -> Estimate:
        """The estimate at a time, from the samples up to it. Estimates must come in order."""
        self.sensors.advance(time_s)
        self.sensors.forget(min(estimate.state.time_s, time_s))
        self.sensors.events.take()  # the back end reports them
        coasted = self.dynamics.advance(estimate, self.sensors.inputs(estimate.state, time_s))
        return point(coasted, self.pointing(estimate, time_s))

    def pointing(self, estimate: Estimate, time_s: float) -> Pointing | None:
        """The attitude at a time, from the star-tracker samples that an estimate has not used."""
        has_attitude = estimate.covariance[ATTITUDE, ATTITUDE].trace() < 3 * UNKNOWN_ANGLE_RAD**2
        after_s = estimate.state.time_s if has_attitude else -math.inf
        return self.sensors.star_tracker.pointing(after_s, time_s, estimate.parameters[GYRO_BIAS])


def point(estimate: Estimate, pointing: Pointing | None) -> Estimate:
    """Fuse a measured attitude into an estimate's attitude, and leave its other states be."""
    if pointing is None:
        return estimate
    P, noise = estimate.covariance, pointing.variance_rad2 * np.eye(3)
    gain = P[ATTITUDE, ATTITUDE] @ np.linalg.inv(P[ATTITUDE, ATTITUDE] + noise)
    R_IS = estimate.state.R_IS
    R_IS = R_IS @ rotations.exp(gain @ rotations.log(R_IS.T @ pointing.R_IS))
    kept = np.eye(len(P))
    kept[ATTITUDE, ATTITUDE] -= gain
    covariance = kept @ P @ kept.T
    covariance[ATTITUDE, ATTITUDE] += gain @ noise @ gain.T
    return replace(estimate, state=replace(estimate.state, R_IS=R_IS), covariance=covariance)
