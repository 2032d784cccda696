"""Which topic of a bag plays which role."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.survey import Topic
from astroslam_ros.io.bags.topics import NONE, STANDARD, TopicChoice

_LISTED = 12


@dataclass(frozen=True)
class _Role:
    types: tuple[str, ...]
    suits: Callable[[Topic], bool] = lambda topic: True
    """Whether a topic of those types may be taken unasked."""


def _measures(topic: Topic, columns: slice) -> bool:
    return bool(np.nan_to_num(topic.rows[:, columns]).any())


def _may_be_truth(topic: Topic) -> bool:
    """Raw motion capture is in the room's frame, and a reference or a fix is not the truth."""
    return not any(word in topic.name for word in ("/vicon/", "reference", "fix"))


# A vector or a pose could be anything, so thrust and fixes must also be named as such.
_ROLES = {
    "image": _Role((messages.IMAGE, messages.COMPRESSED_IMAGE)),
    "camera_info": _Role((messages.CAMERA_INFO,)),
    "attitude": _Role(
        (messages.QUATERNION, messages.IMU),
        lambda topic: topic.message_type != messages.IMU or _measures(topic, slice(0, 3)),
    ),
    "gyro": _Role((messages.IMU,), lambda topic: _measures(topic, slice(4, 7))),
    "thrust": _Role((messages.VECTOR,), lambda topic: "thrust" in topic.name.lower()),
    "fixes": _Role((messages.POSE_WITH_COVARIANCE,), lambda topic: "fix" in topic.name.lower()),
    "truth": _Role(
        (messages.ODOMETRY, messages.POSE, messages.POSE_WITH_COVARIANCE, messages.TRANSFORM),
        _may_be_truth,
    ),
}


class Selection:
    """Finds topics by type, and asks the user where that is not enough."""

    def __init__(self, topics: list[Topic], choice: TopicChoice, path: Path) -> None:
        self._topics, self._choice, self._path = topics, choice, path

    def find(self, role: str, beside: Topic | None = None) -> Topic | None:
        """The topic of a role, if there is one. That in the namespace of ``beside`` comes first."""
        if name := getattr(self._choice, role):
            return None if name == NONE else self._named(role, name)
        fitting = [topic for topic in self._of_type(role) if _ROLES[role].suits(topic)]
        # What the estimator published is never its input.
        fitting = [topic for topic in fitting if not _is_our_output(topic)]
        for prefers in _preferences(role, fitting, beside):
            fitting = [topic for topic in fitting if prefers(topic)] or fitting
        if len(fitting) > 1:
            cause = f"several topics fit: {_listing(fitting)}; pick one with {option(role)}"
            raise InputError(cause, self._path, role)
        return fitting[0] if fitting else None

    def passed_over(self, role: str) -> list[str]:
        """The topics of a role's type, unless the user has spoken for that role."""
        spoken = getattr(self._choice, role)
        return [] if spoken else [t.name for t in self._of_type(role) if not _is_our_output(t)]

    def lacks(self, role: str, advice: str = "") -> str:
        """Words for a role that no topic fits."""
        types = " or ".join(name.split("/")[-1] for name in _ROLES[role].types)
        return f"no {role} topic ({types}){advice}; the bag has {_listing(self._topics)}"

    def _of_type(self, role: str) -> list[Topic]:
        return [topic for topic in self._topics if topic.message_type in _ROLES[role].types]

    def _named(self, role: str, name: str) -> Topic:
        fitting = self._of_type(role)
        for topic in fitting:
            if topic.name.strip("/") == name.strip("/"):
                return topic
        cause = f"{name} is not among the topics that fit: {_listing(fitting)}"
        raise InputError(cause, self._path, option(role))


def option(role: str) -> str:
    """The command-line option that picks a role's topic."""
    return f"--{role.replace('_', '-')}-topic"


def has_name(topic: Topic, standard: str) -> bool:
    """Whether a topic has a standard name, in any namespace."""
    return f"/{topic.name}".endswith(standard)


def _is_our_output(topic: Topic) -> bool:
    return posixpath.basename(_namespace(topic)) == "astroslam"


def _namespace(topic: Topic) -> str:
    return posixpath.dirname(topic.name.removesuffix("/compressed"))


def _preferences(
    role: str, fitting: list[Topic], beside: Topic | None
) -> Iterable[Callable[[Topic], bool]]:
    if role == "image":
        # A second camera is a real choice, but the compressed copy of a topic is none.
        copies = {f"{topic.name}/compressed" for topic in fitting}
        yield lambda topic: topic.name not in copies
        return
    if beside is not None:
        yield lambda topic: _namespace(topic) == _namespace(beside)
    yield lambda topic: has_name(topic, STANDARD[role])
    if role == "attitude":
        yield lambda topic: topic.message_type == messages.QUATERNION


def _listing(topics: list[Topic]) -> str:
    names = [f"{topic.name} ({topic.message_type.split('/')[-1]})" for topic in topics[:_LISTED]]
    more = f" and {len(topics) - _LISTED} more" if len(topics) > _LISTED else ""
    return (", ".join(names) or "none") + more
