"""The backend's answers, each put together from its two topics."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from astroslam_msgs import msg

from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED_QUEUE, Node

DEPTH = 20


class GuideInput:
    """A Guide has no field for the camera's calibration, which comes as Constants.

    The backend sends those first, but two topics keep no order. So a guide is held until the
    constants of its stamp have come, or the next guide. If nothing publishes any, it goes on alone.
    """

    def __init__(
        self, node: Node, deliver: Callable[[msg.Guide, msg.Constants | None], None]
    ) -> None:
        self._node, self._deliver = node, deliver
        self._guides: deque[msg.Guide] = deque(maxlen=DEPTH)
        self._constants: deque[msg.Constants] = deque(maxlen=DEPTH)
        node.create_subscription(msg.Guide, topics.GUIDE, self._on_guide, DEPTH)
        self._subscription = node.create_subscription(
            msg.Constants, topics.CONSTANTS, self._on_constants, LATCHED_QUEUE
        )

    def _on_guide(self, message: msg.Guide) -> None:
        self._guides.append(message)
        self._pass_on()

    def _on_constants(self, message: msg.Constants) -> None:
        self._constants.append(message)
        self._pass_on()

    def _pass_on(self) -> None:
        while self._guides:
            guide, *later = self._guides
            stamp_s = from_stamp(guide.header.stamp)
            own = [each for each in self._constants if from_stamp(each.header.stamp) == stamp_s]
            if not (own or later) and guide.estimate and self._are_constants_sent():
                return
            self._deliver(self._guides.popleft(), own[-1] if own else None)

    def _are_constants_sent(self) -> bool:
        return bool(self._node.count_publishers(self._subscription.topic_name))
