"""The standard topic names, and the user's choice among others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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
"""A released name, kept for users' scripts. Only the function knows a sensor listed later."""


@dataclass(frozen=True, init=False)
class TopicChoice:
    """Topics picked by name, as an attribute for each role. Those left empty are found by type.

    Any other sensor of the table is given by keyword, as in ``TopicChoice(altimeter="/lidar")``.
    """

    image: str | None
    camera_info: str | None
    attitude: str | None
    gyro: str | None
    thrust: str | None
    fixes: str | None
    truth: str | None
    others: tuple[tuple[str, str | None], ...]
    """The role and the topic of each that was given by keyword, so that copies keep them."""

    def __init__(
        self,
        image: str | None = None,
        camera_info: str | None = None,
        attitude: str | None = None,
        gyro: str | None = None,
        thrust: str | None = None,
        fixes: str | None = None,
        truth: str | None = None,
        others: Any = (),
        **sensors: str | None,
    ) -> None:
        roles = standard_topics()
        if unknown := sensors.keys() - roles.keys():
            raise TypeError(f"no topic has the role {min(unknown)}: choose from {', '.join(roles)}")
        sensors = dict(others) | sensors
        picked = {"image": image, "camera_info": camera_info, "truth": truth, **sensors}
        picked |= {"attitude": attitude, "gyro": gyro, "thrust": thrust, "fixes": fixes}
        vars(self).update(dict.fromkeys(roles) | picked, others=tuple(sorted(sensors.items())))
