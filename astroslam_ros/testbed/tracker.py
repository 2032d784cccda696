"""The safety rules around the controller: when a valve may open, and when all must close."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.controller import planar_error
from astroslam_ros.testbed.limits import clearance_m, stopping_clearance_m
from astroslam_ros.testbed.manoeuvres import Braking, Flight, Manoeuvre, Phase
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.placeholders import placeholders
from astroslam_ros.testbed.plan import Plan

__all__ = ["BRAKE_REQUESTED", "NOT_ARMED_YET", "Flight", "Phase", "Tracker"]

NOT_ARMED_YET = "not armed yet"
BRAKE_REQUESTED = "brake requested"


class Tracker:
    """Opens valves only from ``arm`` or ``brake`` to the first broken rule. Never re-arms itself.

    With ``real_valves`` it refuses both while the testbed file has vital placeholders.
    """

    def __init__(self, plan: Plan, real_valves: bool = False) -> None:
        self.plan = plan
        self.phase = Phase.DISARMED
        self.reason = NOT_ARMED_YET
        """Why it is disarmed, or braking."""
        self.platform: Motion | None = None
        self.reference: Array | None = None
        """The planar reference of the last step, while armed."""
        self.link_problem = ""
        """Why commands are not getting through. Whoever sends them keeps this up to date."""
        self.file_problem = ""
        """Why this testbed file must not drive the valves."""
        if real_valves and (keys := placeholders(plan.testbed)):
            self.file_problem = (
                f"placeholders must not drive real valves: measure {', '.join(keys)}, "
                "and set them in the testbed file"
            )
        self._limits = plan.testbed.limits
        self._manoeuvre: Manoeuvre | None = None
        self._requested_from: Motion | None = None
        self._ahead_s = 0.0
        """The furthest that the latest state's stamp has been ahead of the clock."""
        self._stepped_s = -math.inf

    @property
    def flight(self) -> Flight | None:
        """The flight under way."""
        return self._manoeuvre if isinstance(self._manoeuvre, Flight) else None

    def observe(self, platform: Motion) -> None:
        """Take the platform's latest state. One that is unsettled or not finite counts as none."""
        if platform.settled and np.isfinite(platform.planar()).all():
            self.platform, self._ahead_s = platform, 0.0

    def arm(self, now_s: float) -> Flight:
        """Plan a flight from where the platform is and start it, or raise the reason not to.

        A control loop cannot wait for the planning. It calls ``request_flight``, has another
        thread make the ``Flight``, and passes that to ``start_flight``.
        """
        flight = Flight(self.plan, self.request_flight(now_s), now_s)
        self.start_flight(flight, now_s)
        return flight

    def request_flight(self, now_s: float) -> Motion:
        """The state to plan from, or raise the reason not to fly."""
        self._requested_from = self._fit_to_fly(now_s).at(now_s)
        return self._requested_from

    def start_flight(self, flight: Flight, now_s: float) -> None:
        """Start the flight of the latest request, unless anything has gone wrong since."""
        requested_from, self._requested_from = self._requested_from, None
        if flight.origin is not requested_from:
            raise InputError("stopped or braked while the approach was being planned")
        planar = self._fit_to_fly(now_s).at(now_s).planar()
        if problem := self._error_problem(flight.reference(now_s), planar):
            raise InputError(f"the platform moved while the approach was being planned: {problem}")
        self._begin(flight, Phase.APPROACH, "", now_s)

    def brake(self, now_s: float, reason: str = BRAKE_REQUESTED) -> None:
        """Null the motion, armed or not, at any speed and on either side of the fence."""
        self._requested_from = None
        self._fit_to_thrust(now_s)
        self._begin(Braking(self.plan), Phase.BRAKE, reason, now_s)

    def stop(self, reason: str) -> None:
        """Disarm, and drop any request for a flight. The first reason is the one kept."""
        self._requested_from = None
        if self._manoeuvre is not None:
            self.phase, self.reason = Phase.DISARMED, reason
            self._manoeuvre = self.reference = None

    def step(self, now_s: float) -> Command:
        """The command for this control period."""
        elapsed_s, self._stepped_s = now_s - self._stepped_s, now_s
        problem = self._loop_problem(now_s, elapsed_s)  # also when disarmed, to note early stamps
        if problem and self._manoeuvre is not None:
            self.stop(problem)
        if self._manoeuvre is None or self.platform is None:
            return self._closed(now_s)

        planar = self.platform.planar()
        planar[0] += planar[1] * (now_s - self.platform.time_s)
        self.phase, self.reference = self._manoeuvre.guide(now_s, planar)
        if problem := self._manoeuvre.problem or self._error_problem(self.reference, planar):
            self.stop(problem)
            return self._closed(now_s)

        # Closing the valves now would let the platform coast through the fence.
        if self.flight and stopping_clearance_m(self.plan, planar) < 0:
            self.brake(now_s, f"within stopping distance of the fence {_place(planar[0])}")
            self.phase, self.reference = self._manoeuvre.guide(now_s, planar)

        # Past its lifetime the last command did nothing, so no more time than that is accounted.
        lifetime_s = self._limits.command_lifetime_s
        elapsed_s = min(max(elapsed_s, 0.0), lifetime_s)
        wrench = self._manoeuvre.controller.wrench(self.reference, planar, elapsed_s)
        valves = self._manoeuvre.allocator.step(wrench, elapsed_s)
        return Command(now_s, lifetime_s, True, tuple(valves.tolist()), tuple(wrench.tolist()))

    def _begin(self, manoeuvre: Manoeuvre, phase: Phase, reason: str, now_s: float) -> None:
        self._manoeuvre, self.phase, self.reason, self._stepped_s = manoeuvre, phase, reason, now_s

    def _closed(self, now_s: float) -> Command:
        valves = (False,) * len(self.plan.testbed.platform.thrusters)
        return Command(now_s, self._limits.command_lifetime_s, False, valves)

    def _fit_to_thrust(self, now_s: float) -> Motion:
        """The platform's state, or raise the reason why no valve may open."""
        if problem := self._thrust_problem(now_s):
            raise InputError(problem)
        assert self.platform is not None
        return self.platform

    def _fit_to_fly(self, now_s: float) -> Motion:
        """The same, with the further rules for starting a flight."""
        if self.phase in (Phase.APPROACH, Phase.ORBIT):
            raise InputError("already flying: stop first")
        platform = self._fit_to_thrust(now_s)
        if problem := self._fence_problem():
            raise InputError(problem)
        return platform

    def _loop_problem(self, now_s: float, elapsed_s: float) -> str:
        if elapsed_s < -self._limits.pose_age_s:
            return f"time jumped back by {-elapsed_s:.2f} s"
        if problem := self._thrust_problem(now_s):
            return problem
        # The commands expired meanwhile, and a platform that seems dead must not start by itself.
        if elapsed_s > self._limits.pose_age_s:
            return f"the control loop stalled for {elapsed_s:.2f} s"
        # A flight brakes before the fence. One that finds itself outside has a pose that jumped.
        return self._fence_problem() if self.flight else ""

    def _thrust_problem(self, now_s: float) -> str:
        return self.file_problem or self._pose_problem(now_s) or self.link_problem

    def _pose_problem(self, now_s: float) -> str:
        if self.platform is None:
            return "no pose of the platform yet"
        age_s = now_s - self.platform.time_s
        if age_s > self._limits.pose_age_s:
            return f"stale pose: stamped {age_s:.2f} s ago"
        # A pose that came stamped ahead does not turn fresh when the clock reaches its stamp.
        self._ahead_s = max(self._ahead_s, -age_s)
        if self._ahead_s > self._limits.pose_age_s:
            return f"stale pose: stamped {self._ahead_s:.2f} s ahead"
        # The last row of R_IP is the vertical in P, whatever the yaw. So is that of R_LP.
        tilt_rad = math.acos(np.clip(self.platform.R_IB[2] @ self.plan.R_LP[2], -1.0, 1.0))
        if not tilt_rad <= self._limits.tilt_rad:
            return f"the pose is tilted {tilt_rad:.2f} rad from the plan's: check VICON's object"
        return ""

    def _fence_problem(self) -> str:
        assert self.platform is not None
        outside = clearance_m(self.plan.testbed, self.platform.r_I[:2]) < 0
        return f"fence breach {_place(self.platform.r_I)}" if outside else ""

    def _error_problem(self, reference: Array, planar: Array) -> str:
        error = planar_error(reference, planar)[0]
        distance_m, angle_rad = math.hypot(error[0], error[1]), abs(error[2])
        if distance_m > self._limits.position_error_m or angle_rad > self._limits.yaw_error_rad:
            return f"large tracking error: {distance_m * 1e3:.0f} mm, {angle_rad:.3f} rad"
        return ""


def _place(r_I: Array) -> str:
    return f"at x {r_I[0]:.2f} m, y {r_I[1]:.2f} m"
