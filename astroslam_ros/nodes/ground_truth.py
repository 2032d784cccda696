"""The platform's state for the tracker, and the truth against which navigation is judged."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from astroslam_msgs.msg import ArmSchedule, Estimate, FirstState, LiveErrors, TrackerStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Imu

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation.orbit_frame import orbit_axes
from astroslam_ros.evaluation.tracking import tracking_errors
from astroslam_ros.io.formats.ply import read_ply
from astroslam_ros.nodes.lab.mocap import listen_to_poses
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import from_stamp, from_vector, to_vector
from astroslam_ros.nodes.messages.first_state import to_first_state
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, LATCHED, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.pace import Pace
from astroslam_ros.nodes.visuals.truth_display import TruthDisplay
from astroslam_ros.testbed.flight_files import FlightFiles
from astroslam_ros.testbed.flight_log import MAX_EXTRAPOLATION_S, FlightLog
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.planning import load_plan
from astroslam_ros.testbed.truth_filter import ARM, RESTART_GAP_S, TruthFilter

SILENCE_S = 2.0
OFF_THE_PLAN = (TrackerStatus.DISARMED, TrackerStatus.BRAKE)


class GroundTruth(Node):
    """Driven by VICON's poses and their stamps alone, so it needs no clock."""

    def __init__(self) -> None:
        super().__init__("ground_truth")
        path = self.parameter("testbed", "", "The testbed file. With none, the paper's experiment.")
        output = self.parameter("output", "", "The result folder, for truth/ and tracking.csv.")
        shape = self.parameter("shape", "", "The mock asteroid as a PLY file, in G, for truth/.")
        self._plan = load_plan(path)
        testbed = self._plan.testbed
        mesh = read_ply(Path(shape)) if shape else None
        self._files = FlightFiles(Path(output), mesh) if output else None
        self._platform = TruthFilter(testbed.sensors)
        self._asteroid = (
            TruthFilter(testbed.sensors, ARM) if testbed.asteroid.vicon_object else None
        )
        self._arm = self._plan.arm(start_s=math.inf)
        self._flight: FlightLog | None = None
        self._flight_saved = False
        self._first_state_end_s: float | None = None
        self._tracker = TrackerStatus()
        self._heard_s = -math.inf
        self._pace = Pace(self, of_lab=True)

        self._display = TruthDisplay(self, self._plan)
        self._state = self.create_publisher(Odometry, messages.PLATFORM_STATE, 10)
        self._first_state = self.create_publisher(FirstState, topics.FIRST_STATE, LATCHED)
        self._errors = self.create_publisher(LiveErrors, "truth/errors", 10)
        self._subscribe()

    def status(self) -> Status:
        """Whether there is a truth, and the errors so far."""
        values: dict[str, object] = {"rejected_poses": self._platform.rejected}
        if self._flight and self._flight.navigation_rms_m is not None:
            values["navigation_rms_mm"] = f"{self._flight.navigation_rms_m * 1e3:.2f}"
        if self._files and self._files.problem:
            return Status(ERROR, f"cannot save the truth: {self._files.problem}", values)
        if self._platform.is_frozen:
            return Status(
                ERROR, "VICON repeats or extrapolates the platform's pose: is it hidden?", values
            )
        platform = self._platform.motion
        if platform is None or self._heard_s == -math.inf:
            return Status(WARN, self._poses.waiting(), values, STARTING_S)
        if self._pace.is_silent(self._heard_s, SILENCE_S):
            return Status(WARN, self._poses.waiting(), values)
        if not platform.settled:
            message = "the poses are too few, or have no noise: no arming yet"
            return Status(WARN, message, values, STARTING_S)
        if self._asteroid_at(platform.time_s) is None:
            return Status(WARN, "VICON does not see the asteroid, so there is no truth", values)
        return Status(OK, "following the platform", values)

    def close(self) -> None:
        """Save the flight and print its errors."""
        self._end_flight()
        if self._files:
            self._files.close()

    def _subscribe(self) -> None:
        platform, asteroid = self._plan.testbed.platform, self._plan.testbed.asteroid
        self._poses = listen_to_poses(
            self, "platform", platform.vicon_object, self._on_platform, 100
        )
        if asteroid.vicon_object:
            listen_to_poses(self, "asteroid", asteroid.vicon_object, self._on_asteroid, 100)
        elif self.parameter("asteroid_topic", "", "Needs asteroid.vicon_object."):
            cause = "the testbed file does not track the asteroid: set asteroid.vicon_object"
            raise InputError(cause, place="parameter asteroid_topic")
        self.listen(Imu, topics.GYRO, self._on_gyro)
        self.listen(CameraInfo, topics.CAMERA_INFO, self._on_image, 100)
        self.listen(Estimate, topics.STATE, self._on_estimate)
        self.create_subscription(ArmSchedule, messages.ARM_SCHEDULE, self._on_schedule, LATCHED)
        self.create_subscription(TrackerStatus, messages.TRACKER_STATUS, self._on_tracker, LATCHED)

    def _on_gyro(self, message: Imu) -> None:
        w_P = self._plan.R_PC @ from_vector(message.angular_velocity)
        self._platform.add_gyro(from_stamp(message.header.stamp), w_P)

    def _on_asteroid(self, message: PoseStamped) -> None:
        assert self._asteroid is not None
        R_IG, r_I = messages.from_pose(message.pose)
        self._asteroid.add_pose(from_stamp(message.header.stamp), r_I, R_IG)

    def _on_platform(self, message: PoseStamped) -> None:
        time_s, last = from_stamp(message.header.stamp), self._platform.motion
        R_IP, r_I = messages.from_pose(message.pose)
        platform = self._platform.add_pose(time_s, r_I, R_IP)
        if platform is None:
            return
        if self._platform.poses > 1:  # a single pose gives no rates
            self._state.publish(
                messages.to_odometry(platform, messages.ARENA_FRAME, messages.PLATFORM_FRAME)
            )
            self._heard_s = time.monotonic()
        if last is not None and time_s < last.time_s - RESTART_GAP_S:
            self.get_logger().warning(f"time jumped back by {last.time_s - time_s:.1f} s")
            self._cut_short(last.time_s)
            self._end_flight()
        if (asteroid := self._asteroid_at(time_s)) is not None:
            on_orbit = self._follow(platform, asteroid)
            self._display.show(platform, asteroid, on_orbit)

    def _asteroid_at(self, time_s: float) -> Motion | None:
        if self._asteroid is None:
            return self._arm.at(time_s)
        seen = self._asteroid.motion
        is_fresh = seen is not None and abs(time_s - seen.time_s) <= MAX_EXTRAPOLATION_S
        return seen.at(time_s) if seen and is_fresh else None

    def _follow(self, platform: Motion, asteroid: Motion) -> bool:
        """Extend the flight's log, and say whether the platform is on the orbit."""
        flight = self._flight
        if flight is None or not self._tracker.phase:
            return False
        flight.add(self._plan.camera(platform), asteroid)
        self._send_first_state()
        if self._files and not self._flight_saved and platform.time_s > flight.end_s + 0.5:
            self._flight_saved = True
            self._files.save(flight)
        return flight.arm.start_s <= platform.time_s <= flight.end_s

    def _on_schedule(self, message: ArmSchedule) -> None:
        self._end_flight()
        self._arm = messages.from_arm_schedule(message)
        self._flight, self._flight_saved = FlightLog(self._plan, self._arm), False
        self._first_state_end_s = None
        self._display.clear()
        self._on_tracker(self._tracker)

    def _on_tracker(self, status: TrackerStatus) -> None:
        before, self._tracker = self._tracker, status
        if self._flight is None or status.phase not in OFF_THE_PLAN:
            return
        start_s, platform = self._flight.arm.start_s, self._platform.motion
        if from_stamp(status.orbit_start) == start_s:
            self._cut_short(from_stamp(status.header.stamp))
        elif from_stamp(before.orbit_start) == start_s and platform is not None:
            # The tracker was restarted, and knows nothing of the orbit it was flying.
            self._cut_short(platform.time_s)

    def _cut_short(self, time_s: float) -> None:
        if self._flight is not None:
            self._flight.cut_short(time_s)
            self._send_first_state()

    def _send_first_state(self) -> None:
        flight = self._flight
        if flight and flight.mission and flight.end_s != self._first_state_end_s:
            self._first_state_end_s = flight.end_s
            self._first_state.publish(to_first_state(flight.mission, flight.end_s))

    def _on_image(self, info: CameraInfo) -> None:
        if self._flight is not None:
            self._flight.add_image(from_stamp(info.header.stamp))

    def _on_estimate(self, estimate: Estimate) -> None:
        truth = self._flight.at_image(from_stamp(estimate.header.stamp)) if self._flight else None
        if self._flight is None or truth is None:
            return
        R_GS, r_SG_G = messages.from_pose(estimate.pose)
        error_G = r_SG_G - truth.r_SG_G
        self._flight.add_navigation_error(error_G)
        errors = LiveErrors(
            header=estimate.header,
            position=to_vector(orbit_axes(truth.r_SG_G[None], truth.v_G[None])[0] @ error_G),
            attitude=rotations.angle_between(truth.R_GS, R_GS),
            position_rms=self._flight.navigation_rms_m,
        )
        self._errors.publish(errors)

    def _end_flight(self) -> None:
        flight, self._flight = self._flight, None
        self._arm = self._plan.arm(start_s=math.inf)
        if flight is not None and flight.has_flown:
            if self._files:
                self._files.save(flight)
            with suppress(OSError):  # the terminal or the launcher may be gone
                print(_summary(flight), flush=True)


def _summary(flight: FlightLog) -> str:
    errors = tracking_errors(*flight.tracking())
    radial_mm, along_mm, _ = np.sqrt(np.mean(errors.position_L**2, axis=0)) * 1e3
    text = (
        f"{errors.times_s[-1] - errors.times_s[0]:.1f} s of orbit. "
        f"Tracking RMS: {along_mm:.2f} mm along track, {radial_mm:.2f} mm radially."
    )
    rms_m = flight.navigation_rms_m
    return text if rms_m is None else f"{text} Online navigation RMS: {rms_m * 1e3:.2f} mm."


def main() -> None:
    """Run the node."""
    run(GroundTruth)


if __name__ == "__main__":
    main()
