"""What the platform can be doing while armed: a flight, or braking.

Planar arrays hold x, y and yaw in their columns. A state (2 x 3) has the pose and the rate in its
rows, and a reference (3 x 3) the acceleration as well.
"""

from __future__ import annotations

import math
from enum import StrEnum

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.allocation import Allocator
from astroslam_ros.testbed.controller import Controller
from astroslam_ros.testbed.legs import approach_leg, braking_leg
from astroslam_ros.testbed.limits import thrust_share
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.plan import Plan

PROGRESS_M_S, PATIENCE_S = 1e-3, 5.0
"""Braking must take off this much speed in this time, or the thrusters are not working."""


class Phase(StrEnum):
    """What the tracker is doing."""

    DISARMED = "disarmed"
    APPROACH = "approach"
    ORBIT = "orbit"
    HOLD = "hold"
    """Slowing down as planned after the orbit, then keeping station."""
    BRAKE = "brake"
    """Stopping as fast as the thrusters allow, then keeping station."""


class Manoeuvre:
    """A reference to follow, with a controller and an allocator that start afresh."""

    def __init__(self, plan: Plan) -> None:
        self.controller = Controller(plan)
        self.allocator = Allocator(
            plan.testbed.platform, plan.R_LP, 1 / plan.testbed.sensors.vicon_rate_hz
        )
        self.problem = ""
        """Why it must be given up."""

    def guide(self, now_s: float, planar: Array) -> tuple[Phase, Array]:
        """The phase and the reference for a control step, given the platform's state."""
        raise NotImplementedError


class Flight(Manoeuvre):
    """One arming: an approach leg from where the platform is, the orbit, and a stop.

    Making one searches for the approach leg, which takes many control periods.
    """

    def __init__(self, plan: Plan, platform: Motion, now_s: float) -> None:
        super().__init__(plan)
        self.origin = platform
        self._legs = (approach_leg(plan, platform.planar()), plan.orbit, braking_leg(plan))
        self.orbit_start_s = now_s - self._legs[0].start_s

    def guide(self, now_s: float, planar: Array) -> tuple[Phase, Array]:
        """A flight goes by the clock alone."""
        return self.phase(now_s), self.reference(now_s)

    def phase(self, now_s: float) -> Phase:
        """The phase at a time."""
        elapsed_s = now_s - self.orbit_start_s
        if elapsed_s < 0:
            return Phase.APPROACH
        return Phase.ORBIT if elapsed_s <= self._legs[1].end_s else Phase.HOLD

    def reference(self, now_s: float) -> Array:
        """The planar pose, rate and acceleration at a time."""
        elapsed_s = min(now_s - self.orbit_start_s, self._legs[-1].end_s)
        return next(leg for leg in self._legs if elapsed_s <= leg.end_s)(elapsed_s)


class Braking(Manoeuvre):
    """Nulls the motion from any state, and needs no planning.

    At first the reference is the platform's own pose, at rest. That leaves only the controller's
    damping term, which pushes straight against the motion. Once the platform is slow enough, the
    reference stays where it is, and the integral takes up the floor's slope.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._plan = plan
        self._station: Array | None = None
        self._slowest = (math.inf, math.inf)
        """The least speed so far, and its time."""

    def guide(self, now_s: float, planar: Array) -> tuple[Phase, Array]:
        """The reference, which follows the platform until it is slow."""
        if self._station is not None:
            return Phase.BRAKE, self._station
        here = np.vstack([planar[0], np.zeros((2, 3))])
        if self._can_keep_station(planar):
            self._station = here
        else:
            self._watch_speed(now_s, planar[1])
        return Phase.BRAKE, here

    def _can_keep_station(self, planar: Array) -> bool:
        """Whether feedback can stop it unsaturated, and well within the limits on its error."""
        plan, rate = self._plan, planar[1]
        limits, control = plan.testbed.limits, plan.testbed.control
        damped = np.vstack([planar, -self.controller.damping * rate])
        # A loop with a triple pole at p overshoots by about a quarter of rate / p.
        return bool(
            thrust_share(plan, damped[None])[0] <= 1
            and math.hypot(*rate[:2]) < control.position_bandwidth_rad_s * limits.position_error_m
            and abs(rate[2]) < control.yaw_bandwidth_rad_s * limits.yaw_error_rad
        )

    def _watch_speed(self, now_s: float, rate: Array) -> None:
        """No tracking error can show bad thrusters while the reference follows the platform."""
        inertia = self._plan.inertia
        # The speed that has the kinetic energy of the whole motion: sqrt(v^2 + w^2 I / m).
        speed_m_s = math.sqrt(inertia @ rate**2 / inertia[0])
        slowest_m_s, since_s = self._slowest
        if speed_m_s < slowest_m_s - PROGRESS_M_S:
            self._slowest = (speed_m_s, now_s)
        elif speed_m_s > slowest_m_s + self._plan.testbed.limits.speed_m_s / 2:
            self.problem = "the platform sped up under braking: check the thrusters' order"
        elif now_s > since_s + PATIENCE_S:
            self.problem = "braking does not slow the platform: check the gas supply"
