"""The simulated lab, speaking as its devices do: VICON datagrams, a gyro and a camera."""

from __future__ import annotations

import socket
import time
from pathlib import Path

from astroslam_msgs.msg import ArmSchedule, TrackerStatus
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, Imu

from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.schema import NonNegative, Positive
from astroslam_ros.io.formats.ply import write_mesh
from astroslam_ros.nodes.lab.tracker_client import TrackerClient
from astroslam_ros.nodes.messages import testbed_messages as messages
from astroslam_ros.nodes.messages.conversions import CAMERA_FRAME, to_header, to_stamp
from astroslam_ros.nodes.messages.images import to_camera_info, to_image
from astroslam_ros.nodes.playback.pacer import Pacer
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.pace import offer_pace
from astroslam_ros.nodes.runtime.parameter_rules import Port, checked_parameter
from astroslam_ros.sim.lab import Lab, lab_imager
from astroslam_ros.sim.world import load_world
from astroslam_ros.testbed.devices.vicon_packet import DEFAULT_PORT
from astroslam_ros.testbed.planning import load_lab_camera, load_plan

CLOCK_RATE_HZ = 20.0
"""Every node on simulated time pays for each /clock message, and none needs it finer."""
AFTER_ORBIT_S = 1.0
SHUTDOWN_SKEW_S = 2.0
PROGRESS_PERIOD_S = 10


class Simulator(Node):
    """Time moves on only when the tracker has answered and navigation has caught up."""

    def __init__(self) -> None:
        super().__init__("simulator")
        beats = offer_pace(self)
        path = self.parameter("testbed", "", "The testbed file. With none, the paper's experiment.")
        world = self.parameter("world", "", "The world file: floor tilt, mass error, the shape.")
        camera = self.parameter("camera", "", "The calibration file. With none, a 5 degree lens.")
        seed = checked_parameter(
            self, "seed", 0, NonNegative, "Of the asteroid, the floor's slope and all noise."
        )
        images = self.parameter(
            "images", True, "Take images on the orbit, and wait for navigation."
        )
        self._port = checked_parameter(
            self, "port", DEFAULT_PORT, Port, "Where on loopback to send VICON's data."
        )
        self._output = self.parameter("output", "", "The result folder, for truth/shape.ply.")
        self._fly = self.parameter("fly", True, "Arm the tracker, and end when the orbit does.")
        self._rate = checked_parameter(
            self, "rate", 0.0, NonNegative, "The most simulated seconds a second. 0: no limit."
        )
        patience_s = checked_parameter(
            self,
            "patience_s",
            30.0,
            Positive,
            "Go on in real time once the tracker has been silent this long.",
        )

        self._camera = load_lab_camera(camera)
        self._plan = load_plan(path, self._camera if images else None)
        self._world = load_world(world)
        self._lab = Lab(self._plan, self._world, seed)
        self._imager = lab_imager(self._plan, self._world, self._camera, seed) if images else None
        self._period_s = self._lab.period_s
        self._refusal = "no answer yet"
        self._images_sent = 0

        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._ticks = self.create_publisher(Clock, "/clock", 10)
        self._gyro = self.create_publisher(Imu, topics.RAW_GYRO, 100)
        self._image = self.create_publisher(Image, topics.IMAGE, 5)
        self._info = self.create_publisher(CameraInfo, topics.CAMERA_INFO, 5)
        self._pacer = Pacer(self)
        self._tracker = TrackerClient(self, self._period_s, patience_s)
        self.create_subscription(ArmSchedule, messages.ARM_SCHEDULE, self._on_schedule, LATCHED)
        self._pacer.announce(beats, lambda: not self._tracker.is_lost, of_lab=True)
        self.start_worker(self._simulate)

    def status(self) -> Status:
        """What is awaited, or how far the flight has come."""
        lab = self._lab
        values = {"time_s": lab.time_s, "images": self._images_sent, "gas_s": lab.platform.gas_s}
        if self._tracker.is_lost:
            return Status(WARN, "the tracker does not answer: running in real time", values)
        if self._imager and (trouble := self._pacer.trouble):
            return Status(WARN, trouble, values)
        if not self._tracker.answering:
            return Status(WARN, "waiting for the tracker's first answer", values, STARTING_S)
        if self._fly and not self._tracker.has_armed:
            return Status(
                WARN, f"waiting for the tracker to arm ({self._refusal})", values, STARTING_S
            )
        if not self._on_orbit():
            progress = (1.0, "Finishing") if self._images_sent else (0.0, "Flying to the orbit")
            return Status(OK, f"tracker: {self._tracker.phase}", values, progress=progress)
        if self._imager and not self._pacer.ready:
            message = "waiting for the frontend and the backend"
            return Status(OK, message, values, progress=(0.0, "Warming up"))
        flown_s, whole_s = lab.time_s - lab.arm.start_s, lab.arm.duration_s
        message = (
            f"orbit: {flown_s // PROGRESS_PERIOD_S * PROGRESS_PERIOD_S:.0f} of {whole_s:.0f} s"
        )
        return Status(OK, message, values, progress=(flown_s / whole_s, "Flying the orbit"))

    def close(self) -> None:
        """Leave the true shape beside the true trajectory."""
        self._socket.close()
        if self._output and self._imager and self._images_sent:
            write_mesh(Path(self._output) / "truth" / "shape.ply", self._imager.shape.mesh())

    def _on_schedule(self, message: ArmSchedule) -> None:
        self._lab.arm = messages.from_arm_schedule(message)

    def _simulate(self) -> None:
        lab = self._lab
        while not self.stopping.is_set():
            started_s = time.monotonic()
            self._speak()
            # A command acts one frame after its pose, so the nodes work on two frames at once.
            lab.step(self._tracker.answer_to(lab.time_s - self._period_s))
            if self._fly and self._operate():
                self.finish()
            if rate := self._rate if self._tracker.has_armed else self._rate or 1.0:
                self.stopping.wait(started_s + self._period_s / rate - time.monotonic())

    def _speak(self) -> None:
        lab = self._lab
        if lab.is_due(CLOCK_RATE_HZ):
            # The latest frame known to be answered: a clock ahead of it would read as lost frames.
            answered_s = max(lab.time_s - 2 * self._period_s, 0.0)
            self._ticks.publish(Clock(clock=to_stamp(answered_s)))
        if (w_rad_s := lab.gyro()) is not None:
            self._gyro.publish(messages.to_raw_gyro(lab.time_s, w_rad_s))
        self._socket.sendto(lab.vicon_datagram(), ("127.0.0.1", self._port))
        if self._imager and lab.is_due(self._world.image_rate_hz) and self._on_orbit():
            header = to_header(lab.time_s, CAMERA_FRAME)
            image = to_image(header, lab.image(self._imager))
            if self._pacer.wait():
                self._pacer.sent(frames=1)
                self._info.publish(to_camera_info(header, self._camera))
                self._image.publish(image)
                self._images_sent += 1

    def _on_orbit(self) -> bool:
        elapsed_s = self._lab.time_s - self._lab.arm.start_s
        return self._tracker.is_armed and 0 <= elapsed_s <= self._lab.arm.duration_s

    def _operate(self) -> bool:
        """Do what an operator would. True when the flight is over."""
        tracker, lab = self._tracker, self._lab
        if not tracker.has_armed:
            self._refusal = tracker.try_to_arm()
            return False
        if not tracker.is_armed or tracker.phase == TrackerStatus.BRAKE:
            # When the whole launch is stopped, the tracker may be the quicker of us two.
            if self.stopping.wait(SHUTDOWN_SKEW_S):
                return True
            raise AstroSlamError(f"the flight ended at {lab.time_s:.1f} s: {tracker.reason()}")
        if lab.time_s < lab.arm.start_s + lab.arm.duration_s + AFTER_ORBIT_S:
            return False
        if self._imager and self._pacer.wait() and self._pacer.lost_frames:
            raise AstroSlamError(f"{self._pacer.lost_frames} images did not reach navigation")
        return True


def main() -> None:
    """Run the node."""
    run(Simulator)


if __name__ == "__main__":
    main()
