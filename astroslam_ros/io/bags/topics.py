"""The standard topic names, and the user's choice among others. Light enough for a command."""

from __future__ import annotations

from dataclasses import dataclass

NONE = "none"
"""As a choice: use no topic for this."""

STANDARD = {
    "image": "/camera/image_raw",
    "camera_info": "/camera/camera_info",
    "attitude": "/star_tracker/attitude",
    "gyro": "/gyro/data",
    "thrust": "/thrust",
    "fixes": "/fixes",
    "truth": "/truth/odometry",
}
MISSION = "/astroslam/mission"
TRUTH_RATES = "/truth/rates"
TRUTH_SHAPE = "/truth/shape"


@dataclass(frozen=True)
class TopicChoice:
    """Topics picked by name. Those left empty are found by type."""

    image: str | None = None
    camera_info: str | None = None
    attitude: str | None = None
    gyro: str | None = None
    thrust: str | None = None
    fixes: str | None = None
    truth: str | None = None
