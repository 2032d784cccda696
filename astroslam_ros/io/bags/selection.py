"""Which topic of a bag plays which role."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.survey import Topic
from astroslam_ros.io.bags.topics import NONE, TopicChoice, standard_topics
from astroslam_ros.io.message_fields import own_message
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS

_LISTED = 12
_POSE_TYPES = (messages.ODOMETRY, messages.POSE, messages.POSE_WITH_COVARIANCE, messages.TRANSFORM)


@dataclass(frozen=True)
class _Role:
    types: tuple[str, ...]
    suits: Callable[[Topic], bool] = lambda topic: True
    """Whether a topic of those types may be taken unasked."""
    best_type: str | None = None
    """Wins among topics that are otherwise equal."""


def _roles() -> dict[str, _Role]:
    return {
        "image": _Role((messages.IMAGE, messages.COMPRESSED_IMAGE)),
        "camera_info": _Role((messages.CAMERA_INFO,)),
        **{
            sensor.name: _Role(_types(sensor), partial(_may_be, sensor), own_message(sensor).kind)
            for sensor in SENSORS.values()
        },
        "truth": _Role(_POSE_TYPES, _may_be_truth),
    }


def _types(sensor: Sensor) -> tuple[str, ...]:
    return tuple(message.kind for message in sensor.messages)


def _may_be(sensor: Sensor, topic: Topic) -> bool:
    """A vector or a pose could be anything, so its topic must be named for the sensor.

    An Imu has fields for several sensors, and counts only for those whose fields are filled in.
    """
    if sensor.keyword:
        return sensor.keyword.lower() in topic.name.lower()
    is_shared = sum(not other.keyword for other in topic.sensors) > 1
    return not is_shared or _is_filled_in(sensor, topic)


def _is_filled_in(sensor: Sensor, topic: Topic) -> bool:
    """A driver leaves what it does not measure as NaN, as zero, or as a new message has it."""
    readings = np.nan_to_num(topic.readings(sensor))
    blank = topic.sensors[sensor].read(messages.blank(topic.message_type))
    return bool(np.any((readings != 0) & (readings != blank)))


def _may_be_truth(topic: Topic) -> bool:
    """Raw motion capture is in the room's frame, and a reference or a fix is not the truth."""
    measured = [s.keyword for s in SENSORS.values() if set(_types(s)) & set(_POSE_TYPES)]
    return not any(word and word in topic.name for word in ("/vicon/", "reference", *measured))


class Selection:
    """Finds topics by type, and asks the user where that is not enough."""

    def __init__(self, topics: list[Topic], choice: TopicChoice, path: Path) -> None:
        self._topics, self._choice, self._path = topics, choice, path
        self._roles = _roles()

    def find(self, role: str, beside: Topic | None = None) -> Topic | None:
        """The topic of a role, if there is one. That in the namespace of ``beside`` comes first."""
        if name := getattr(self._choice, role):
            return None if name == NONE else self._named(role, name)
        fitting = [topic for topic in self._of_type(role) if self._roles[role].suits(topic)]
        # What the estimator published is never its input.
        fitting = [topic for topic in fitting if not _is_our_output(topic)]
        for prefers in _preferences(role, self._roles[role].best_type, fitting, beside):
            fitting = [topic for topic in fitting if prefers(topic)] or fitting
        if len(fitting) > 1:
            cause = f"several topics fit: {_listing(fitting)}; pick one with {option(role)}"
            raise InputError(cause, self._path, role)
        return fitting[0] if fitting else None

    def passed_over(self, role: str) -> list[str]:
        """The topics of a role's type, unless the user has spoken for that role.

        Those that are plainly something else, our output or another sensor's, are not listed.
        """
        if getattr(self._choice, role):
            return []
        return [
            topic.name
            for topic in self._of_type(role)
            if not (_is_our_output(topic) or self._is_another_sensors(role, topic))
        ]

    def lacks(self, role: str, advice: str = "") -> str:
        """Words for a role that no topic fits."""
        types = " or ".join(name.split("/")[-1] for name in self._roles[role].types)
        return f"no {role} topic ({types}){advice}; the bag has {_listing(self._topics)}"

    def _is_another_sensors(self, role: str, topic: Topic) -> bool:
        return any(
            has_name(topic, f"/{sensor.topic}")
            or _is_called(topic, getattr(self._choice, sensor.name))
            for sensor in topic.sensors
            if sensor.name != role
        )

    def _of_type(self, role: str) -> list[Topic]:
        return [topic for topic in self._topics if topic.message_type in self._roles[role].types]

    def _named(self, role: str, name: str) -> Topic:
        fitting = self._of_type(role)
        for topic in fitting:
            if _is_called(topic, name):
                return topic
        cause = f"{name} is not among the topics that fit: {_listing(fitting)}"
        raise InputError(cause, self._path, option(role))


def option(role: str) -> str:
    """The command-line option that picks a role's topic."""
    return f"--{role.replace('_', '-')}-topic"


def has_name(topic: Topic, standard: str) -> bool:
    """Whether a topic has a standard name, in any namespace."""
    return f"/{topic.name}".endswith(standard)


def _is_called(topic: Topic, name: str | None) -> bool:
    return name is not None and topic.name.strip("/") == name.strip("/")


def _is_our_output(topic: Topic) -> bool:
    return posixpath.basename(_namespace(topic)) == "astroslam"


def _namespace(topic: Topic) -> str:
    return posixpath.dirname(topic.name.removesuffix("/compressed"))


def _preferences(
    role: str, best_type: str | None, fitting: list[Topic], beside: Topic | None
) -> Iterable[Callable[[Topic], bool]]:
    if role == "image":
        # A second camera is a real choice, but the compressed copy of a topic is none.
        copies = {f"{topic.name}/compressed" for topic in fitting}
        yield lambda topic: topic.name not in copies
        return
    if beside is not None:
        yield lambda topic: _namespace(topic) == _namespace(beside)
    yield lambda topic: has_name(topic, standard_topics()[role])
    yield lambda topic: topic.message_type == best_type


def _listing(topics: list[Topic]) -> str:
    names = [f"{topic.name} ({topic.message_type.split('/')[-1]})" for topic in topics[:_LISTED]]
    more = f" and {len(topics) - _LISTED} more" if len(topics) > _LISTED else ""
    return (", ".join(names) or "none") + more
