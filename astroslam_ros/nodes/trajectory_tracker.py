"""Steers the platform along the plan. It moves real hardware, so it starts disarmed."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from astroslam_msgs.msg import ArmSchedule, ThrusterCommand, TrackerStatus
from geometry_msgs.msg import Wrench, WrenchStamped
from nav_msgs.msg import Odometry, Path
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import to_header, to_pose_stamped, to_stamp, to_vector
from astroslam_ros.nodes.runtime.base import ERROR, LATCHED, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.testbed.commands import Command, CommandLink
from astroslam_ros.testbed.flight_log import relative_state
from astroslam_ros.testbed.loop_timing import LoopTiming
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.placeholders import ADVISED, placeholders
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.planning import load_plan
from astroslam_ros.testbed.tracker import BRAKE_REQUESTED, NOT_ARMED_YET, Flight, Phase, Tracker

STOP_REQUESTED = "stop requested"
TWO_TRACKERS = "two trackers share these topics, and one call would arm both: end one of them"
LAST_COMMAND_COPIES = 3
"""UDP may lose one, and no later command will make up for it."""


class TrajectoryTracker(Node):
    """Steps when a state arrives, for the least delay. A timer steps when none does."""

    def __init__(self) -> None:
        super().__init__("trajectory_tracker")
        path = self.parameter("testbed", "", "The testbed file. With none, the paper's experiment.")
        address = self.parameter(
            "command_address", "", "IPv4:PORT to send command packets to. With none, none is sent."
        )
        camera = self.parameter("camera", "", "A calibration file, to check the plan's view with.")
        self._plan = load_plan(path, load_camera(camera) if camera else None)
        self._link = CommandLink(address) if address else None
        self._tracker = Tracker(self._plan, real_valves=bool(address))
        if self._tracker.file_problem:
            self.get_logger().warning(f"arming will be refused: {self._tracker.file_problem}")
        self._planner = ThreadPoolExecutor(max_workers=1)
        self._timing = LoopTiming()
        self._period_s = 1 / self._plan.testbed.sensors.vicon_rate_hz
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._announced: tuple[Phase, str] | None = None
        self._orbit_start_s = 0.0

        self._thrusters = self.create_publisher(ThrusterCommand, messages.THRUSTERS, 10)
        self._wrench = self.create_publisher(WrenchStamped, messages.WRENCH, 10)
        self._reference = self.create_publisher(Odometry, messages.REFERENCE, 10)
        self._schedule = self.create_publisher(ArmSchedule, messages.ARM_SCHEDULE, LATCHED)
        self._status = self.create_publisher(TrackerStatus, messages.TRACKER_STATUS, LATCHED)
        self.create_publisher(Path, messages.REFERENCE_PATH, LATCHED).publish(_path(self._plan))
        self._announce(self._clock_s())

        # On a real clock, a state that has a newer one behind it is of no use.
        depth = 10 if self._simulated else 1
        self._states = self.listen(Odometry, messages.PLATFORM_STATE, self._on_state, depth)
        self.create_timer(self._period_s, self._on_timer)
        # In a group of its own, so that the other callbacks go on while it awaits the planner.
        group = MutuallyExclusiveCallbackGroup()
        self.create_service(Trigger, messages.ARM_SERVICE, self._on_arm, callback_group=group)
        self.create_service(Trigger, messages.BRAKE_SERVICE, self._on_brake)
        self.create_service(Trigger, messages.STOP_SERVICE, self._on_stop)

    def status(self) -> Status:
        """The phase, or why the valves are closed; and how well the loop keeps its rate."""
        tracker = self._tracker
        values = {
            "phase": tracker.phase,
            "rate_hz": f"{self._timing.rate_hz:.1f}",
            "worst_gap_ms": f"{self._timing.worst_gap_s * 1e3:.1f}",
            "udp": "on" if self._link else "off",
        }
        if tracker.file_problem:
            values["cannot arm"] = tracker.file_problem
        if self._link and self._link.problem:
            return Status(ERROR, f"{tracker.phase}: {self._link.problem}", values)
        if tracker.platform is None:
            return Status(WARN, f"disarmed: {self._states.waiting()}", values, STARTING_S)
        if tracker.phase is Phase.DISARMED:
            level = OK if tracker.reason in (NOT_ARMED_YET, STOP_REQUESTED) else ERROR
            return Status(
                WARN if tracker.file_problem else level, f"disarmed: {tracker.reason}", values
            )
        if tracker.phase is Phase.BRAKE:
            level = OK if tracker.reason == BRAKE_REQUESTED else ERROR
            return Status(level, f"brake: {tracker.reason}", values)
        return Status(OK, str(tracker.phase), values)

    def close(self) -> None:
        """Close the valves."""
        self._tracker.stop("the tracker shut down")
        for _ in range(LAST_COMMAND_COPIES):
            self._step(self._now_s())
        if self._link:
            self._link.close()
        self._planner.shutdown(cancel_futures=True)

    def _on_state(self, message: Odometry) -> None:
        self._tracker.observe(messages.from_odometry(message))
        self._step(self._now_s())

    def _on_timer(self) -> None:
        now_s = self._clock_s()
        if self._timing.since_last_s(now_s) > 1.5 * self._period_s:
            self._step(now_s)

    async def _on_arm(self, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        try:
            if self.count_publishers(self._thrusters.topic_name) > 1:
                raise InputError(TWO_TRACKERS)
            flight = await self._plan_flight(self._tracker.request_flight(self._now_s()))
            now_s = self._now_s()
            self._tracker.start_flight(flight, now_s)
        except InputError as refusal:
            return Trigger.Response(success=False, message=str(refusal))
        self._orbit_start_s = flight.orbit_start_s
        self._schedule.publish(messages.to_arm_schedule(self._plan.arm(self._orbit_start_s)))
        self._announce(now_s)
        message = f"the orbit starts in {self._orbit_start_s - now_s:.1f} s"
        if self._link and (keys := placeholders(self._plan.testbed, ADVISED)):
            message += f"; still at their defaults: {', '.join(keys)}"
        return Trigger.Response(success=True, message=message)

    async def _plan_flight(self, platform: Motion) -> Flight:
        """Plan on another thread. The executor can await only rclpy's kind of future."""
        planning = self._planner.submit(Flight, self._plan, platform, platform.time_s)
        done = Future()
        planning.add_done_callback(done.set_result)
        await done
        return planning.result()

    def _on_brake(self, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        now_s = self._now_s()
        try:
            self._tracker.brake(now_s)
        except InputError as refusal:
            return Trigger.Response(success=False, message=str(refusal))
        self._announce(now_s)
        return Trigger.Response(success=True, message="braking, then keeping station")

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._tracker.stop(STOP_REQUESTED)
        self._step(self._now_s())
        return Trigger.Response(success=True, message="the valves are closed")

    def _clock_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 10**9)

    def _now_s(self) -> float:
        """/clock is coarse and may trail the data, whose stamps are simulated time as well."""
        clock_s, platform = self._clock_s(), self._tracker.platform
        return max(clock_s, platform.time_s) if self._simulated and platform else clock_s

    def _step(self, now_s: float) -> None:
        command = self._tracker.step(now_s)
        if self._link:
            self._link.send(command)
            self._tracker.link_problem = self._link.problem
        platform = self._tracker.platform
        self._thrusters.publish(
            messages.to_thruster_command(command, platform.time_s if platform else 0.0)
        )
        self._timing.add(now_s, command.armed)
        self._announce(now_s)
        self._show(command)

    def _announce(self, now_s: float) -> None:
        phase, reason = current = self._tracker.phase, self._tracker.reason
        if current != self._announced:
            self._announced = current
            status = TrackerStatus(
                header=to_header(now_s, messages.ARENA_FRAME),
                phase=str(phase),
                reason=reason,
                orbit_start=to_stamp(self._orbit_start_s),
            )
            self._status.publish(status)

    def _show(self, command: Command) -> None:
        """Building these two messages costs as much as the step, so only if someone listens."""
        if self._wrench.get_subscription_count():
            (fx, fy, torque), R_PL = command.wrench, self._plan.R_LP.T
            force_P, torque_P = R_PL @ (fx, fy, 0.0), R_PL @ (0.0, 0.0, torque)
            wrench = Wrench(force=to_vector(force_P), torque=to_vector(torque_P))
            header = to_header(command.time_s, messages.PLATFORM_FRAME)
            self._wrench.publish(WrenchStamped(header=header, wrench=wrench))
        if self._tracker.reference is not None and self._reference.get_subscription_count():
            desired = self._plan.platform(command.time_s, self._tracker.reference)
            self._reference.publish(
                messages.to_odometry(desired, messages.ARENA_FRAME, "reference_platform")
            )


def _path(plan: Plan) -> Path:
    """The camera's desired path as the asteroid sees it, like the estimated and true paths."""
    arm, frame = plan.arm(0.0), messages.TRUE_BODY_FRAME
    times_s = np.linspace(0.0, arm.duration_s, min(round(arm.duration_s) + 1, 2000))
    states = [relative_state(plan.desired_camera(time_s), arm.at(time_s)) for time_s in times_s]
    poses = [to_pose_stamped(0.0, frame, state.R_GS, state.r_SG_G) for state in states]
    return Path(header=to_header(0.0, frame), poses=poses)


def main() -> None:
    """Run the node."""
    run(TrajectoryTracker)


if __name__ == "__main__":
    main()
