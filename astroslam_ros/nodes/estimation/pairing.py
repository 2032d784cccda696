"""Joins each message with its companion, which carries what a released type has no field for."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

from astroslam_ros.nodes.runtime.base import LATCHED_QUEUE, Node

DEPTH = 20


class Pairing:
    """A Guide's companion is its Constants, and that of a keyframe's Tracks is a Keyframe.

    The companion is sent first, but two topics keep no order. So a message is held until the
    companion of its stamp has come, or the next message. If nothing publishes any, it goes alone.
    """

    def __init__(
        self,
        node: Node,
        companion: tuple[type, str],
        is_accompanied: Callable[[Any], bool],
        deliver: Callable[[Any, Any], None],
    ) -> None:
        """``companion`` is a type and a topic. ``deliver`` takes a message, and its own or None."""
        self._node, self._is_accompanied, self._deliver = node, is_accompanied, deliver
        self._messages: deque[Any] = deque(maxlen=DEPTH)
        self._companions: deque[Any] = deque(maxlen=DEPTH)
        self._subscription = node.create_subscription(*companion, self._on_companion, LATCHED_QUEUE)

    def add(self, message: Any) -> None:
        """The callback for the main topic."""
        self._messages.append(message)
        self._pass_on()

    def _on_companion(self, message: Any) -> None:
        self._companions.append(message)
        self._pass_on()

    def _pass_on(self) -> None:
        while self._messages:
            message, *later = self._messages
            own = [each for each in self._companions if each.header.stamp == message.header.stamp]
            if not (own or later) and self._is_accompanied(message) and self._are_any_sent():
                return
            for each in own:  # a replay may come to the same stamp again
                self._companions.remove(each)
            self._deliver(self._messages.popleft(), own[-1] if own else None)

    def _are_any_sent(self) -> bool:
        return bool(self._node.count_publishers(self._subscription.topic_name))
