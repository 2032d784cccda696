"""Feed-forward and feedback on x, y and yaw."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.motion import about_z, wrapped
from astroslam_ros.testbed.plan import Plan


def planar_error(reference: Array, planar: Array) -> Array:
    """2 x 3: the reference's pose and rate minus the platform's."""
    error: Array = reference[:2] - planar
    error[0, 2] = wrapped(error[0, 2])
    return error


class Controller:
    """PID with a triple pole at the bandwidth.

    The integral is there for the floor: a slope of 0.1 mm in a metre pulls ten times harder than
    the gravity that is being emulated.
    """

    def __init__(self, plan: Plan) -> None:
        control = plan.testbed.control
        poles = np.array([*[control.position_bandwidth_rad_s] * 2, control.yaw_bandwidth_rad_s])
        self._ki, self._kp = poles**3, 3 * poles**2
        self.damping = 3 * poles
        """The gain on the rate's error, in 1/s."""
        self._plan = plan
        self._integral = np.zeros(3)

    def wrench(self, reference: Array, planar: Array, elapsed_s: float) -> Array:
        """Fx, Fy and Mz in the platform's level frame, cut to what the thrusters can give."""
        pose_error, rate_error = planar_error(reference, planar)
        feedback = self._kp * pose_error + self.damping * rate_error + self._ki * self._integral
        wrench: Array = about_z(-planar[0, 2]) @ (self._plan.inertia * (reference[2] + feedback))
        share = float(self._plan.envelope.share(wrench[None])[0])
        if share > 1.0:
            return wrench / share
        self._integral += pose_error * elapsed_s
        return wrench
