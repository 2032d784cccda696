"""A path for display that covers a whole run in bounded memory."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from astroslam_ros.view.thinned import Thinned


class Trail(Thinned[PoseStamped]):
    """Poses, thinned as the run grows."""

    def path(self) -> Path:
        """The message, with the header of the newest pose."""
        poses = self.items()
        return Path(header=poses[-1].header, poses=poses) if poses else Path()
