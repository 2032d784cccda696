"""The recorder node: the topics of its namespace, into an MCAP bag that replay takes back."""

from __future__ import annotations

import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosidl_parser.definition import (
    AbstractSequence,
    AbstractString,
    Array,
    BasicType,
    BoundedSequence,
)

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.writer import LAYOUT, BagWriter
from astroslam_ros.io.files.destinations import make_room
from astroslam_ros.nodes.messages.conversions import message_class
from astroslam_ros.nodes.runtime.base import OK, WARN, Node, Status, run

DISCOVERY_PERIOD_S = 0.2
FLUSH_PERIOD_S = 1.0
IMAGE_DEPTH, DEPTH = 60, 2000

# What serves only the running system, or can be drawn again from the rest.
LEFT_OUT = (
    "/(clock|rosout|parameter_events"
    "|astroslam/(progress|_paced|playback|guide|tracks_image|display_.*))$"
)

_BASIC_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


class RecorderNode(Node):
    """Writes messages as they were sent, with the namespace taken off the topic names."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self._folder = self.parameter("output", "bag", "The bag's folder.")
        overwrite = self.parameter("overwrite", False, "Delete an earlier bag, not move it.")
        pattern = self.parameter("exclude", LEFT_OUT, "A regular expression: topics to leave out.")
        try:
            self._exclude = re.compile(pattern)
        except re.error as error:
            raise InputError(str(error), place="parameter exclude") from None
        self._prefix = self.get_namespace().rstrip("/")
        others = self.parameter(
            "others", list[str](), "Topics outside the namespace to record too."
        )
        self._others = {"/diagnostics", *map(self.resolve_topic_name, filter(None, others))}
        self._to_delete: Path | None = None
        if overwrite and LAYOUT.recognise(Path(self._folder)):
            # The launch may yet fail on bad input, so this bag waits aside for the first image.
            self._to_delete = make_room(Path(self._folder), LAYOUT, overwrite=False)
        self._bag = BagWriter(self._folder, overwrite)
        self._subscriptions_by_topic: dict[str, Any] = {}
        self._unknown: set[str] = set()
        self._messages = 0
        self.every(DISCOVERY_PERIOD_S, self._discover)
        self.every(FLUSH_PERIOD_S, self._bag.flush)

    def status(self) -> Status:
        values = {"topics": len(self._subscriptions_by_topic), "messages": self._messages}
        if self._unknown:
            return Status(WARN, f"leaving out unknown types: {sorted(self._unknown)}", values)
        return Status(OK, f"recording to {self._folder}", values)

    def close(self) -> None:
        try:
            for subscription in self._subscriptions_by_topic.values():
                while self.error is None and (taken := self._take(subscription)):
                    subscription.callback(taken[0])
        finally:
            self._bag.close()

    @staticmethod
    def _take(subscription: Any) -> Any:
        with subscription.handle:
            return subscription.handle.take_message(subscription.msg_type, True)

    def _discover(self) -> None:
        for topic, _ in self.get_topic_names_and_types():
            ours = topic.startswith(f"{self._prefix}/") or topic in self._others
            if ours and not (self._exclude.search(topic) or topic in self._subscriptions_by_topic):
                # The publisher's type, since a subscriber may still be guessing another.
                publishers = self.get_publishers_info_by_topic(topic)
                if publishers and (type_name := publishers[0].topic_type) not in self._unknown:
                    self._subscribe(topic, type_name, [each.qos_profile for each in publishers])

    def _subscribe(self, topic: str, type_name: str, offers: list[QoSProfile]) -> None:
        try:
            kind = message_class(type_name)
        except (ImportError, AttributeError):
            self._unknown.add(type_name)
            return
        self._register(type_name, kind)
        qos = QoSProfile(depth=IMAGE_DEPTH if "Image" in type_name else DEPTH)
        if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        if latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        name = topic.removeprefix(self._prefix) if topic.startswith(f"{self._prefix}/") else topic
        self._subscriptions_by_topic[topic] = self.create_subscription(
            kind, topic, self._writer_of(name, type_name, latched), qos, raw=True
        )

    def _writer_of(self, topic: str, type_name: str, latched: bool) -> Callable[[bytes], None]:
        def write(data: bytes) -> None:
            self._bag.write_serialized(topic, type_name, data, time.time_ns(), latched)
            self._messages += 1
            if self._to_delete and "Image" in type_name:
                shutil.rmtree(self._to_delete)
                self._to_delete = None

        return write

    def _register(self, type_name: str, kind: Any) -> None:
        """A bag holds the definition of each type, and rosbags knows only the standard ones."""
        if type_name not in self._bag.typestore.types:
            fields = zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True)
            lines = [f"{self._field_type(slot)} {name}" for name, slot in fields]
            self._bag.register(type_name, "\n".join(lines))

    def _field_type(self, slot: Any) -> str:
        if isinstance(slot, Array):
            return f"{self._field_type(slot.value_type)}[{slot.size}]"
        if isinstance(slot, AbstractSequence):
            bound = f"<={slot.maximum_size}" if isinstance(slot, BoundedSequence) else ""
            return f"{self._field_type(slot.value_type)}[{bound}]"
        if isinstance(slot, AbstractString):
            return "string"
        if isinstance(slot, BasicType):
            return str(_BASIC_NAMES.get(slot.typename, slot.typename))
        type_name = "/".join([*slot.namespaces, slot.name])
        self._register(type_name, message_class(type_name))
        package, *_ = slot.namespaces
        return f"{package}/{slot.name}"


def main() -> None:
    """Run the node."""
    run(RecorderNode)


if __name__ == "__main__":
    main()
