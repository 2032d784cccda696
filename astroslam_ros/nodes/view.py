"""The view node: the run in a browser. It only listens, and publishes nothing but its status."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from astroslam_msgs import msg
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker

from astroslam_ros.core.verdict import Verdict
from astroslam_ros.evaluation import TOLERANCE_S
from astroslam_ros.io.mission import parse_mission
from astroslam_ros.io.topic_names import TRUE_ODOMETRY
from astroslam_ros.nodes.messages.conversions import from_pose, from_stamp
from astroslam_ros.nodes.messages.navigation_messages import from_estimate
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, SHARE_DONE, Node, Status, run
from astroslam_ros.nodes.runtime.parameter_rules import checked_parameter
from astroslam_ros.nodes.visuals.map_output import corners_of, from_cloud
from astroslam_ros.view import HOST, PERIOD_S, PORT
from astroslam_ros.view.page import Page
from astroslam_ros.view.server import lower_priority
from astroslam_ros.view.snapshot import OnlinePath, Snapshot, fits_truth, result_fields
from astroslam_ros.view.sources import LiveTruth, RunFiles

LOSSY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A publisher keeps nothing for such a subscriber, and repeats nothing."""
SAVING_S = 60.0
"""How long an open page waits for the backend's smoothed result when the launch ends."""


class ViewNode(Node):
    """Callbacks only keep what is newest. It is drawn on a timer, while a browser has the page."""

    def __init__(self) -> None:
        super().__init__("view")
        host = self.parameter("host", HOST, "Where the page is served; 0.0.0.0 is everywhere.")
        rule = Annotated[int, Field(ge=0, lt=2**16)]
        port = checked_parameter(self, "port", PORT, rule, "Its port, or the next that is free.")
        self._files = RunFiles(
            self.parameter("output", "", "The backend's, for the smoothed path.")
        )
        self._page = Page(host, port)
        print(f"View: {self._page.server.address}", flush=True)
        lower_priority()

        self._snapshot, self._is_drawn = Snapshot(), False
        self._path, self._live_truth = OnlinePath(), LiveTruth()
        self._last_s = self._rested_s = -np.inf
        self._fits_truth: bool | None = None
        self._pictures: list[Any] = []
        self.create_subscription(String, topics.MISSION, self._on_mission, LATCHED)
        self.create_subscription(String, topics.STARTUP, self._on_startup, LATCHED)
        self.create_subscription(msg.Estimate, topics.STATE, self._on_estimate, LOSSY)
        self.create_subscription(Odometry, TRUE_ODOMETRY, self._on_truth, LOSSY)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, LOSSY)
        self.create_subscription(msg.Playback, topics.PLAYBACK, self._on_playback, LATCHED)
        self.every(PERIOD_S / 2, self._draw)

    def status(self) -> Status:
        """The address, and how many browsers have it open."""
        server = self._page.server
        values = {"address": server.address, "browsers": len(server.get_clients())}
        return Status(message=f"serving {server.address}", values=values)

    def close(self) -> None:
        """Leave an open page with the smoothed result, which the backend writes as it ends."""
        try:
            deadline_s = time.monotonic() + SAVING_S
            while self._awaits_result() and time.monotonic() < deadline_s:
                time.sleep(PERIOD_S)
            if self.error is None and self._page.server.is_watched:
                self._set(activity="The launch has ended", share_done=None)
                self._page.show(self._completed())
        finally:
            self._page.close()

    def _awaits_result(self) -> bool:
        is_due = self._page.server.is_watched and self._files.output and self._path.count
        return bool(is_due and self.count_publishers(topics.STATE) and not self._saved())

    def _draw(self) -> None:
        is_watched = self._page.server.is_watched
        self._take_pictures(is_watched)
        if is_watched and not self._is_drawn and (began_s := time.monotonic()) > self._rested_s:
            self._page.show(self._completed())
            # On a busy machine a drawing takes long, and the messages must still be read.
            ended_s = time.monotonic()
            self._is_drawn, self._rested_s = True, ended_s + max(PERIOD_S, 3 * (ended_s - began_s))

    def _take_pictures(self, is_watched: bool) -> None:
        """Navigation makes these only for a subscriber, so subscribe only for a browser."""
        if is_watched and not self._pictures:
            self._pictures = [
                self.create_subscription(Image, topics.TRACKS_IMAGE, self._on_picture, 1),
                self.create_subscription(PointCloud2, topics.LANDMARKS, self._on_map, LATCHED),
                self.create_subscription(Marker, topics.FRUSTUM, self._on_frustum, LATCHED),
            ]
        while self._pictures and not is_watched:
            self.destroy_subscription(self._pictures.pop())

    def _completed(self) -> Snapshot:
        online = self._path.trajectory()
        if online is None:
            return self._snapshot
        saved = self._saved()
        truth = self._files.truth(is_saved=bool(saved)) or self._live_truth.trajectory()
        truth = None if self._fits_truth is False else truth
        return replace(self._snapshot, **{"online": online, "truth": truth} | saved)

    def _saved(self) -> dict[str, Any]:
        """What the result folder adds, if it holds the run up to the latest image."""
        result = self._files.result()
        is_current = result is not None and result.final.times_s[-1] >= self._last_s - TOLERANCE_S
        return result_fields(result) if result and is_current else {}

    def _set(self, **fields: Any) -> None:
        self._snapshot, self._is_drawn = replace(self._snapshot, **fields), False

    def _on_estimate(self, message: msg.Estimate) -> None:
        estimate = from_estimate(message)
        self._last_s = estimate.state.time_s
        self._path.extend(estimate)
        self._live_truth.want(self._path.times_s)
        self._set(tracked=estimate.tracked)

    def _on_truth(self, message: Odometry) -> None:
        R_GS, r_SG_G = from_pose(message.pose.pose)
        if self._live_truth.add(from_stamp(message.header.stamp), R_GS, r_SG_G):
            self._is_drawn = False

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        ours = self.get_namespace().rstrip("/")
        for line in message.status:
            namespace, _, name = line.name.rpartition("/")
            values = {pair.key: pair.value for pair in line.values} if namespace == ours else {}
            if name == "backend" and "verdict" in values:
                verdict = Verdict(values["verdict"], tuple(filter(None, [values.get("reasons")])))
                self._set(verdict=verdict, activity=line.message[:1].upper() + line.message[1:])
            with suppress(KeyError, ValueError):
                self._set(share_done=float(values[SHARE_DONE]))

    def _on_mission(self, message: String) -> None:
        """The backend sends it as each run begins."""
        if self._snapshot.mission is not None:
            self._path = OnlinePath()
            self._files.forget_result()
            self._set(landmarks_G=np.empty((0, 3)))
        self._set(mission=parse_mission(message.data, topics.MISSION))

    def _on_startup(self, _: String) -> None:
        if self._fits_truth is None:  # only the player tells what the start-up was given
            self._fits_truth = False

    def _on_playback(self, message: msg.Playback) -> None:
        self._fits_truth = fits_truth(parse_mission(message.mission_json, topics.PLAYBACK))
        self._files.find_truth_in(self._files.output if message.writes_truth else message.input)

    def _on_frustum(self, message: Marker) -> None:
        self._set(corners_C=corners_of(message))

    def _on_map(self, message: PointCloud2) -> None:
        self._set(landmarks_G=from_cloud(message))

    def _on_picture(self, message: Image) -> None:
        pixels = np.frombuffer(message.data, np.uint8)
        self._set(picture_bgr=pixels.reshape(message.height, message.width, 3))


def main() -> None:
    """Run the node."""
    run(ViewNode)


if __name__ == "__main__":
    main()
