"""Writing a ROS 2 bag in MCAP, for the recorder and for ``convert``."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any, Self

from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from astroslam_ros.core.mission import Mission
from astroslam_ros.io.bags import messages, topics
from astroslam_ros.io.files.destinations import Layout, make_room
from astroslam_ros.io.formats.yaml_files import dump_model

LAYOUT = Layout(
    "bag",
    ("*.mcap", "*.mcap.zstd", "*.db3", "*.db3.zstd", "metadata.yaml"),
    lambda folder: any(folder.glob("*.mcap*")) or any(folder.glob("*.db3*")),
)

_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    interfaces.QosTime(0, 0),
    interfaces.QosTime(0, 0),
    interfaces.QosLiveliness.AUTOMATIC,
    interfaces.QosTime(0, 0),
    False,
)


class BagWriter:
    """A bag folder, written in place: after a kill it is readable up to the last ``flush``.

    An earlier bag in the folder moves to a numbered sibling, unless ``overwrite`` is set.
    """

    def __init__(
        self, folder: Path | str, overwrite: bool = False, compress: bool = False, name: str = ""
    ) -> None:
        self._folder = Path(folder)
        make_room(self._folder, LAYOUT, overwrite)
        self.typestore = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, interfaces.Connection] = {}
        # rosbags insists on making the folder itself, so its files are moved out of one.
        self._scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=self._folder))
        inner = self._scratch / (name or self._folder.resolve().name)
        self._writer = Writer(inner, version=9, storage_plugin=StoragePlugin.MCAP)
        if compress:
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._move_up()

    def register(self, message_type: str, definition: str) -> None:
        """Make a type known by the text of its .msg file. The standard ones are known already."""
        self.typestore.register(get_types_from_msg(definition, message_type))

    def write_serialized(
        self, topic: str, message_type: str, data: bytes, log_time_ns: int, latched: bool = False
    ) -> None:
        """Add a message in CDR. A latched one is played to late subscribers too."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                message_type,
                typestore=self.typestore,
                offered_qos_profiles=[_LATCHED] if latched else [],
            )
        self._writer.write(self._connections[topic], max(0, log_time_ns), data)

    def write(self, topic: str, message: Any, log_time_ns: int, latched: bool = False) -> None:
        """Add a message made from ``typestore.types``."""
        data = bytes(self.typestore.serialize_cdr(message, message.__msgtype__))
        self.write_serialized(topic, message.__msgtype__, data, log_time_ns, latched)

    def write_mission(self, mission: Mission, log_time_ns: int) -> None:
        """Add the mission, so that the bag runs without a mission file."""
        message = self.typestore.types[messages.STRING](dump_model(mission))
        self.write(topics.MISSION, message, log_time_ns, latched=True)

    def flush(self) -> None:
        """Hand every message so far to the operating system."""
        storage = self._writer.storage
        if isinstance(storage, McapWriter):
            if storage.chunk.msgs:
                storage.close_chunk()
            storage.bio.flush()

    def close(self) -> None:
        """Write the index and metadata.yaml. Closing again does nothing."""
        if not self._scratch.exists():
            return
        try:
            self._writer.close()
            self._move_up()
        finally:
            shutil.rmtree(self._scratch)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _move_up(self) -> None:
        for path in list(self._writer.path.iterdir()):
            path.rename(self._folder / path.name)
