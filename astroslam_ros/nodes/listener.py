"""A subscription that suits its publishers, and can say why nothing arrives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class Listener:
    """Reliable, as large images need, until a best-effort publisher appears."""

    def __init__(
        self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int
    ) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._node = node
        self._kind = kind
        self._subscribe = lambda reliability: node.create_subscription(
            kind, topic, callback, QoSProfile(depth=depth, reliability=reliability)
        )
        self._subscription = self._subscribe(ReliabilityPolicy.RELIABLE)

    def match_publishers(self) -> None:
        """Turn best-effort if a publisher is, since a reliable subscription would hear nothing."""
        best_effort = ReliabilityPolicy.BEST_EFFORT
        if self._subscription.qos_profile.reliability == best_effort:
            return
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if any(publisher.qos_profile.reliability == best_effort for publisher in publishers):
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe(best_effort)

    def waiting(self) -> str:
        """What is awaited, and what is to be seen in its place."""
        wanted = f"{self._kind.__module__.split('.')[0]}/msg/{self._kind.__name__}"
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if publishers:
            first = publishers[0]
            right = first.topic_type == wanted
            seen = f"{first.node_name} " + ("is silent" if right else f"sends {first.topic_type}")
        else:
            others = [
                topic
                for topic, kinds in self._node.get_topic_names_and_types()
                if any(self._kind.__name__ in kind for kind in kinds)
                and any(
                    publisher.node_name != self._node.get_name()
                    for publisher in self._node.get_publishers_info_by_topic(topic)
                )
            ]
            seen = "no publisher" + (f"; remap to one of {', '.join(others)}" if others else "")
        return f"waiting for {self._kind.__name__} on {self.topic} ({seen})"
