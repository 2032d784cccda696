"""A Recording to a bag, which appears only when it is complete."""

from __future__ import annotations

import glob
import heapq
from collections.abc import Iterable
from pathlib import Path

from rosbags import rosbag1, rosbag2

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Measurement
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.composer import Composer
from astroslam_ros.io.bags.writer import LAYOUT, BagWriter
from astroslam_ros.io.files.destinations import Layout, StagedFolder
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.tabular import times

FILE_SUFFIXES = (".mcap", ".bag")


def write_bag(
    destination: Path, recording: Recording, measurements: Iterable[Measurement], overwrite: bool
) -> None:
    """Write a bare MCAP file for NAME.mcap, a ROS 1 bag for NAME.bag, and else a ROS 2 folder."""
    if destination.suffix in FILE_SUFFIXES:
        if destination.exists() and not overwrite:
            raise InputError("exists already: pass --overwrite to replace it", destination)
        layout = Layout("bag", [glob.escape(destination.name)], lambda folder: False)
        staged = StagedFolder(destination.parent, layout, overwrite)
    else:
        staged = StagedFolder(destination, LAYOUT, overwrite)
    name = destination.stem if destination.suffix == ".mcap" else destination.resolve().name
    try:
        with BagWriter(staged.path, compress=True, name=name) as writer:
            _fill(writer, recording, measurements)
        if destination.suffix == ".bag":
            _to_ros1(staged.path, staged.path / destination.name)
        staged.commit()
    finally:
        staged.discard()


def _fill(writer: BagWriter, recording: Recording, measurements: Iterable[Measurement]) -> None:
    composer = Composer(writer, recording.camera)
    sampled_s = [stream.times_s[0] for stream in recording.streams.values() if len(stream.times_s)]
    start_s = min([recording.frame_times_s[0], *sampled_s])
    writer.write_mission(recording.mission, times.to_nanoseconds(start_s))
    truth = recording.truth()
    if truth is not None and (shape := recording.shape()) is not None:
        composer.add_shape(shape, start_s)
    truth_rows = [] if truth is None else [(t, row) for row, t in enumerate(truth.times_s)]
    stamped = ((measurement.time_s, measurement) for measurement in measurements)
    for _, item in heapq.merge(truth_rows, stamped, key=lambda pair: pair[0]):
        if isinstance(item, Measurement):
            composer.add(item)
        elif truth is not None:
            composer.add_truth(truth, item)


def _to_ros1(source: Path, destination: Path) -> None:
    with rosbag2.Reader(source) as reader, rosbag1.Writer(destination) as writer:
        connections = {
            old.id: writer.add_connection(
                old.topic, old.msgtype, typestore=messages.typestore(True)
            )
            for old in reader.connections
        }
        for old, log_time_ns, data in reader.messages():
            writer.write(connections[old.id], log_time_ns, messages.to_ros1(data, old.msgtype))
