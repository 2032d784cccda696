"""The standard topic names, and the user's choice among others."""

from __future__ import annotations

from types import SimpleNamespace

from astroslam_ros.io import topic_names
from astroslam_ros.sensors.table import SENSORS

NONE = "none"
"""As a choice: use no topic for this."""

MISSION = f"/{topic_names.MISSION}"
TRUTH_RATES = "/truth/rates"
TRUTH_SHAPE = "/truth/shape"


def standard_topics() -> dict[str, str]:
    """The standard name for each role that a topic can play. A sensor's role is its name."""
    relative = {
        "image": topic_names.IMAGE,
        "camera_info": topic_names.CAMERA_INFO,
        **{sensor.name: sensor.topic for sensor in SENSORS.values()},
        "truth": topic_names.TRUE_ODOMETRY,
    }
    return {role: f"/{name}" for role, name in relative.items()}


STANDARD = standard_topics()
"""As it stood at import. The function also knows a sensor that a program lists later."""


class TopicChoice(SimpleNamespace):
    """Topics picked by name, as an attribute for each role. Those left empty are found by type.

    Any other sensor of the table is given by keyword, as in ``TopicChoice(altimeter="/lidar")``.
    """

    def __init__(
        self,
        image: str | None = None,
        camera_info: str | None = None,
        attitude: str | None = None,
        gyro: str | None = None,
        thrust: str | None = None,
        fixes: str | None = None,
        truth: str | None = None,
        **sensors: str | None,
    ) -> None:
        roles = standard_topics()
        if unknown := sensors.keys() - roles.keys():
            raise TypeError(f"no topic has the role {min(unknown)}: choose from {', '.join(roles)}")
        super().__init__(**dict.fromkeys(roles) | sensors)
        self.image, self.camera_info, self.truth = image, camera_info, truth
        self.attitude, self.gyro, self.thrust, self.fixes = attitude, gyro, thrust, fixes
