"""A subscription that suits its publishers, and can say why nothing arrives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class Listener:
    """Reliable, as large images need, until a best-effort publisher appears."""

    def __init__(
        self,
        node: Node,
        kind: type | tuple[type, ...],
        topic: str,
        callback: Callable[[Any], None],
        depth: int,
    ) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._node = node
        kinds = kind if isinstance(kind, tuple) else (kind,)
        self._kinds = {
            f"{each.__module__.split('.')[0]}/msg/{each.__name__}": each for each in kinds
        }
        self.has_heard = False

        def receive(message: Any) -> None:
            self.has_heard = True
            callback(message)

        self._subscribe = lambda kind, reliability: node.create_subscription(
            kind, topic, receive, QoSProfile(depth=depth, reliability=reliability)
        )
        self._subscription: Any = self._subscribe(kinds[0], ReliabilityPolicy.RELIABLE)

    def match_publishers(self) -> None:
        """Take the publishers' type, and turn best-effort if one is: else nothing would arrive."""
        current = self._subscription.msg_type, self._subscription.qos_profile.reliability
        kind, reliability = current
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        offered = [self._kinds[p.topic_type] for p in publishers if p.topic_type in self._kinds]
        if offered and kind not in offered:
            kind = offered[0]
        if any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers):
            reliability = ReliabilityPolicy.BEST_EFFORT
        if (kind, reliability) != current:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe(kind, reliability)

    @property
    def has_publisher(self) -> bool:
        """Whether anything offers the topic in a type that suits."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        return any(publisher.topic_type in self._kinds for publisher in publishers)

    def waiting(self) -> str:
        """What is awaited, and what is to be seen in its place."""
        name = self._subscription.msg_type.__name__
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if publishers:
            first = publishers[0]
            right = first.topic_type in self._kinds
            quiet = "is silent" if self.has_heard else "has sent nothing yet"
            seen = f"{first.node_name} " + (quiet if right else f"sends {first.topic_type}")
        else:
            others = [
                topic
                for topic, kinds in self._node.get_topic_names_and_types()
                if topic != self.topic  # its publisher may have come just now
                and any(name in kind or kind in self._kinds for kind in kinds)
                and any(
                    publisher.node_name != self._node.get_name()
                    for publisher in self._node.get_publishers_info_by_topic(topic)
                )
            ]
            seen = "no publisher" + (f"; remap to one of {', '.join(others)}" if others else "")
        return f"waiting for {name} on {self.topic} ({seen})"
