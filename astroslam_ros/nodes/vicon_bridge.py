"""VICON Tracker's UDP object stream, as a pose topic for each object."""

from __future__ import annotations

import contextlib
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.time import Time

from astroslam_ros.core.schema import NonNegative, Positive
from astroslam_ros.nodes.lab.mocap import optional_testbed
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.runtime.base import ERROR, OK, STARTING_S, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.pace import Pace
from astroslam_ros.nodes.runtime.parameter_rules import Latency, Port, checked_parameter
from astroslam_ros.testbed.devices.frame_clock import FrameClock, SimulatedFrameClock
from astroslam_ros.testbed.devices.udp_receiver import UdpReceiver
from astroslam_ros.testbed.devices.vicon_packet import DEFAULT_PORT, ObjectPose
from astroslam_ros.testbed.devices.vicon_stream import ViconStream, topic_of

_POLL_S = 0.1
_RETRY_S = 0.5


class ViconBridge(Node):
    """Publishes from the socket's own thread, so a pose waits for no timer."""

    def __init__(self) -> None:
        super().__init__("vicon_bridge")
        self._address = self.parameter("address", "0.0.0.0", "The local address to listen on.")
        self._port = checked_parameter(
            self, "port", DEFAULT_PORT, Port, "The UDP port that Tracker sends to."
        )
        objects, rate_hz, frame_id = [""], 100.0, conversions.INERTIAL_FRAME
        if testbed := optional_testbed(self):
            objects = [testbed.platform.vicon_object, testbed.asteroid.vicon_object or ""]
            rate_hz, frame_id = testbed.sensors.vicon_rate_hz, conversions.ARENA_FRAME
        names = self.parameter("objects", objects, "Names in Tracker. With none, every object.")
        self._names = [name for name in names if name]
        self._frame_id = self.parameter("frame_id", frame_id, "The name of VICON's world frame.")
        self._stream = ViconStream(self._make_clock(rate_hz), self._names)
        self._pace = Pace(self, of_lab=True)
        self._outputs: dict[str, Any] = {}
        self._bind_failure = ""
        self.start_worker(self._receive)

    def status(self) -> Status:
        """Whether the stream runs, and every object is seen."""
        stream, counts = self._stream, self._stream.counts()
        place = f"UDP {self._address}:{self._port}"
        if self._bind_failure:
            return Status(ERROR, f"cannot listen on {place}: {self._bind_failure}", counts)
        warnings = stream.warnings()
        if not stream.has_started:
            message = "; ".join([f"waiting for VICON on {place}", *warnings])
            return Status(WARN, message, counts, 0.0 if warnings else STARTING_S)
        if stream.is_silent and not self._pace.is_set_by_source:
            return Status(
                ERROR, "; ".join([f"VICON has gone silent on {place}", *warnings]), counts
            )
        return Status(WARN if warnings else OK, "; ".join(warnings) or "receiving", counts)

    def _make_clock(self, usual_hz: float) -> FrameClock:
        rate_hz = checked_parameter(self, "rate_hz", usual_hz, Positive, "Tracker's frame rate.")
        latency_s = checked_parameter(
            self, "latency_s", 0.0, Latency, "The least time from a frame to its arrival."
        )
        epoch_s = checked_parameter(
            self, "sim_epoch_s", 0.0, NonNegative, "With use_sim_time: the time of frame 0."
        )
        if self.get_parameter("use_sim_time").value:
            return SimulatedFrameClock(rate_hz, epoch_s)
        return FrameClock(rate_hz, latency_s)

    def _receive(self) -> None:
        receiver = self._bind()
        if receiver is None:
            return
        with contextlib.closing(receiver):
            # These appear only now, so that a simulator can take them as a sign to start sending.
            for name in self._names:
                self._output(name)
            while not self.stopping.is_set():
                if received := receiver.receive():
                    for measurement in self._stream.receive(*received):
                        self._publish(*measurement)

    def _bind(self) -> UdpReceiver | None:
        """Keep trying: the address is missing for as long as its cable is out."""
        while True:
            try:
                receiver = UdpReceiver(self._address, self._port, _POLL_S)
            except OSError as error:
                self._bind_failure = error.strerror or str(error)
                if self.stopping.wait(_RETRY_S):
                    return None
            else:
                self._bind_failure = ""
                return receiver

    def _output(self, name: str) -> Any:
        if name not in self._outputs:
            self._outputs[name] = self.create_publisher(PoseStamped, topic_of(name), 100)
        return self._outputs[name]

    def _publish(self, name: str, stamp_ns: int, pose: ObjectPose) -> None:
        message = PoseStamped(pose=conversions.to_pose(pose.R_IO, pose.r_I))
        message.header.stamp = Time(nanoseconds=stamp_ns).to_msg()
        message.header.frame_id = self._frame_id
        self._output(name).publish(message)


def main() -> None:
    """Run the node."""
    run(ViconBridge)


if __name__ == "__main__":
    main()
