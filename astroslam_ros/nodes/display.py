"""The display node: the paths, the map and the pose, redrawn so that RViz can show any mission.

RViz transforms a path once, with 10 s of TF, and draws nothing beyond 100 km. So everything here is
in the asteroid's own frame, where it stands still and needs no TF, and in a unit that makes every
orbit about the same size.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker

from astroslam_ros.core.mission import Mission
from astroslam_ros.io.mission import parse_mission
from astroslam_ros.nodes.messages.testbed_messages import REFERENCE_PATH, TRUE_PATH
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED, REPORT_PERIOD_S, Node, Status, run
from astroslam_ros.nodes.visuals import drawing
from astroslam_ros.view.lengths import length_text

DRAW_PERIOD_S = 0.05
REPEAT_PERIOD_S = 2.0
"""RViz forgets what it has drawn when its clock starts or jumps back."""

PATHS = {"path": topics.PATH, "true_path": TRUE_PATH, "reference_path": REFERENCE_PATH}
OUTPUTS = dict.fromkeys(PATHS, Path) | {
    "landmarks": PointCloud2,
    "pose": Odometry,
    "frustum": Marker,
    "axes": Marker,
    "unit": Marker,
}


class Display(Node):
    """Subscribes to nothing until a viewer subscribes to it, so it costs a headless run little."""

    def __init__(self) -> None:
        super().__init__("display")
        self._outputs = {
            name: self.create_publisher(kind, topics.DISPLAY_PREFIX + name, LATCHED)
            for name, kind in OUTPUTS.items()
        }
        self._started = False
        self._mission: Mission | None = None
        self._latest: dict[str, Any] = {}
        self._changed: set[str] = set()
        self._drawn: dict[str, Any] = {}
        self._unit_m = 1.0
        self._repeated_s = time.monotonic()
        self.every(REPORT_PERIOD_S, self._start_if_watched)

    def status(self) -> Status:
        """The unit of the scene."""
        if not self._is_watched():
            return Status(message="no viewer")
        unit = length_text(self._unit_m, self._mission)
        return Status(message=f"drawing in units of {unit}")

    def _is_watched(self) -> bool:
        return any(output.get_subscription_count() for output in self._outputs.values())

    def _start_if_watched(self) -> None:
        if self._started or not self._is_watched():
            return
        self._started = True
        for name, topic in PATHS.items():
            self.create_subscription(Path, topic, self._keeper(name), LATCHED)
        self.create_subscription(PointCloud2, topics.LANDMARKS, self._keeper("landmarks"), LATCHED)
        self.create_subscription(Marker, topics.FRUSTUM, self._keeper("frustum"), LATCHED)
        self.create_subscription(Odometry, topics.ODOMETRY, self._keeper("pose"), 1)
        self.create_subscription(String, topics.MISSION, self._on_mission, LATCHED)
        self.every(DRAW_PERIOD_S, self._draw)

    def _keeper(self, name: str) -> Callable[[Any], None]:
        def keep(message: Any) -> None:
            self._latest[name] = message
            self._changed.add(name)

        return keep

    def _on_mission(self, message: String) -> None:
        self._mission = parse_mission(message.data, topics.MISSION)
        self._changed.add("mission")

    def _draw(self) -> None:
        if not self._is_watched():
            return
        changed, self._changed = self._changed, set()
        if changed & {"mission", "reference_path"}:
            self._unit_m = drawing.unit_m(self._mission, self._latest.get("reference_path"))
            changed = set(OUTPUTS)
        if "pose" in changed:
            changed.add("frustum")
        fresh = {name: draw() for name, draw in self._drawings().items() if name in changed}
        self._drawn |= fresh
        if time.monotonic() > self._repeated_s + REPEAT_PERIOD_S:
            self._repeated_s, fresh = time.monotonic(), self._drawn
        for name, message in fresh.items():
            self._outputs[name].publish(message)

    def _drawings(self) -> dict[str, Callable[[], Any]]:
        """How to draw each output whose inputs are in. None can be until the unit is known."""
        latest, unit_m = self._latest, self._unit_m
        if self._mission is None and "reference_path" not in latest:
            return {}
        redraw = dict.fromkeys(PATHS, drawing.path) | {
            "landmarks": drawing.cloud,
            "pose": drawing.odometry,
        }
        drawings: dict[str, Callable[[], Any]] = {
            name: partial(redraw[name], latest[name], unit_m) for name in redraw.keys() & latest
        }
        if self._mission is not None and {"frustum", "pose"} <= latest.keys():
            mount = self._mission.spacecraft.camera_mount
            drawings["frustum"] = partial(
                drawing.frustum, latest["frustum"], latest["pose"], mount, unit_m
            )
        return drawings | {
            "axes": drawing.axes,
            "unit": partial(drawing.label, unit_m, self._mission),
        }


def main() -> None:
    """Run the node."""
    run(Display)


if __name__ == "__main__":
    main()
