"""Carries an estimate to a later time without the solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import ATTITUDE, GYRO_BIAS, Estimate
from astroslam_ros.core.measurements import Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics.model import Dynamics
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
        start_s = estimate.state.time_s
        self.sensors.advance(time_s)
        self.sensors.forget(min(start_s, time_s))
        self.sensors.events.take()  # the back end reports them
        coasted = self.coast(estimate, time_s)
        bias_S = estimate.parameters[GYRO_BIAS]
        return point(coasted, self.sensors.star_tracker.pointing(start_s, time_s, bias_S))

    def coast(self, estimate: Estimate, time_s: float) -> Estimate:
        """The estimate at a time, without the star tracker."""
        return self.dynamics.advance(estimate, self.sensors.inputs(estimate.state, time_s))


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
