"""A path for display that covers a whole run in bounded memory."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

MAX_POSES = 400


class Trail:
    """Keeps every pose, then every second one, and so on; and always the newest."""

    def __init__(self) -> None:
        self._kept: list[PoseStamped] = []
        self._newest: list[PoseStamped] = []
        self._count = 0
        self._stride = 1

    def add(self, pose: PoseStamped) -> None:
        """Extend the path."""
        keep = self._count % self._stride == 0
        self._count += 1
        self._newest = [] if keep else [pose]
        if keep:
            self._kept.append(pose)
        if len(self._kept) > MAX_POSES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def path(self) -> Path:
        """The message, with the header of the newest pose."""
        poses = self._kept + self._newest
        return Path(header=poses[-1].header, poses=poses) if poses else Path()
