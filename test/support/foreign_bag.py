"""Bags as other software writes them, made by rewriting the messages of one of ours."""

from functools import cache

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from astroslam_ros.io.bags import messages

TYPES = messages.typestore(False).types

_store = cache(get_typestore)


def read(path):
    """The (topic, message) pairs of a ROS 2 bag, by the rosbags library's own reader."""
    with rosbag2.Reader(path) as reader:
        decode = messages.typestore(False).deserialize_cdr
        return [(link.topic, decode(data, link.msgtype)) for link, _, data in reader.messages()]


def write(path, pairs, storage="MCAP", compression="NONE", release="JAZZY"):
    """Log times are 1, 2, 3 and so on: they have nothing to do with the header stamps.

    ROS 1 has the fields of ROS 2 Humble.
    """
    store = _store(Stores.ROS2_HUMBLE if storage == "ROS1" else Stores[f"ROS2_{release}"])
    if storage == "ROS1":
        writer = rosbag1.Writer(path)
        if compression != "NONE":
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        links = {}
        for arrival, (topic, message) in enumerate(pairs, start=1):
            kind = message.__msgtype__
            if topic not in links:
                types = messages.typestore(True) if storage == "ROS1" else store
                links[topic] = writer.add_connection(topic, kind, typestore=types)
            data = store.serialize_cdr(message, kind)
            writer.write(
                links[topic], arrival, store.cdr_to_ros1(data, kind) if storage == "ROS1" else data
            )
    return path
