"""The flight's phases and its safety rules, around the controller and the allocator."""

from __future__ import annotations

import math
from enum import StrEnum

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.allocation import Allocator
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.controller import Controller, planar_error
from astroslam_ros.testbed.legs import approach_leg, braking_leg
from astroslam_ros.testbed.limits import clearance_m
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.plan import Plan

NOT_ARMED_YET = "not armed yet"


class Phase(StrEnum):
    """Where a flight is."""

    DISARMED = "disarmed"
    APPROACH = "approach"
    ORBIT = "orbit"
    HOLD = "hold"
    """Braking after the orbit, then keeping station."""


class Flight:
    """One arming: an approach leg from where the platform is, the orbit, and a stop."""

    def __init__(self, plan: Plan, platform: Motion, now_s: float) -> None:
        self._legs = (approach_leg(plan, platform.planar()), plan.orbit, braking_leg(plan))
        self.orbit_start_s = now_s - self._legs[0].start_s
        self.controller = Controller(plan)
        self.allocator = Allocator(
            plan.testbed.platform, plan.R_LP, 1 / plan.testbed.sensors.vicon_rate_hz
        )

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


class Tracker:
    """Opens valves only between ``arm`` and the first broken rule. It never re-arms itself."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.phase = Phase.DISARMED
        self.reason = NOT_ARMED_YET
        """Why it is disarmed."""
        self.flight: Flight | None = None
        self.platform: Motion | None = None
        self.reference: Array | None = None
        """The planar reference of the last step, while armed."""
        self._limits = plan.testbed.limits
        self._stepped_s = -math.inf

    def observe(self, platform: Motion) -> None:
        """Take the platform's latest state. One that is not finite counts as none."""
        if np.isfinite(platform.planar()).all():
            self.platform = platform

    def arm(self, now_s: float) -> Flight:
        """Start a flight from where the platform is, or raise the reason not to."""
        if self.phase in (Phase.APPROACH, Phase.ORBIT):
            raise InputError("already flying: stop first")
        if problem := self._pose_problem(now_s):
            raise InputError(problem)
        assert self.platform is not None
        self.flight = Flight(self.plan, self.platform.at(now_s), now_s)
        self.phase, self.reason, self._stepped_s = Phase.APPROACH, "", now_s
        return self.flight

    def stop(self, reason: str) -> None:
        """Disarm. The first reason is the one kept."""
        if self.flight is not None:
            self.phase, self.reason = Phase.DISARMED, reason
            self.flight = self.reference = None

    def step(self, now_s: float) -> Command:
        """The command for this control period."""
        elapsed_s, self._stepped_s = now_s - self._stepped_s, now_s
        if self.flight is not None and (problem := self._problem(now_s, elapsed_s)):
            self.stop(problem)
        if self.flight is None or self.platform is None:
            return self._closed(now_s)

        self.phase, self.reference = self.flight.phase(now_s), self.flight.reference(now_s)
        planar = self.platform.planar()
        planar[0] += planar[1] * (now_s - self.platform.time_s)
        if problem := self._error_problem(planar_error(self.reference, planar)[0]):
            self.stop(problem)
            return self._closed(now_s)

        # Past its lifetime the last command did nothing, so no more time than that is accounted.
        lifetime_s = self._limits.command_lifetime_s
        elapsed_s = min(max(elapsed_s, 0.0), lifetime_s)
        wrench = self.flight.controller.wrench(self.reference, planar, elapsed_s)
        valves = self.flight.allocator.step(wrench, elapsed_s)
        return Command(now_s, lifetime_s, True, tuple(valves.tolist()), tuple(wrench.tolist()))

    def _closed(self, now_s: float) -> Command:
        valves = (False,) * len(self.plan.testbed.platform.thrusters)
        return Command(now_s, self._limits.command_lifetime_s, False, valves)

    def _problem(self, now_s: float, elapsed_s: float) -> str | None:
        if elapsed_s < -self._limits.pose_age_s:
            return f"time jumped back by {-elapsed_s:.2f} s"
        problem = self._pose_problem(now_s)
        # The commands expired meanwhile, and a platform that seems dead must not start by itself.
        if not problem and elapsed_s > self._limits.pose_age_s:
            return f"the control loop stalled for {elapsed_s:.2f} s"
        return problem

    def _pose_problem(self, now_s: float) -> str | None:
        if self.platform is None:
            return "no pose of the platform yet"
        age_s = now_s - self.platform.time_s
        if abs(age_s) > self._limits.pose_age_s:
            return f"stale pose: stamped {abs(age_s):.2f} s {'ago' if age_s > 0 else 'ahead'}"
        xy_m = self.platform.r_I[:2]
        if clearance_m(self.plan.testbed, xy_m) < 0:
            return f"fence breach at x {xy_m[0]:.2f} m, y {xy_m[1]:.2f} m"
        return None

    def _error_problem(self, error: Array) -> str | None:
        distance_m, angle_rad = math.hypot(error[0], error[1]), abs(error[2])
        if distance_m > self._limits.position_error_m or angle_rad > self._limits.yaw_error_rad:
            return f"large tracking error: {distance_m * 1e3:.0f} mm, {angle_rad:.3f} rad"
        return None
