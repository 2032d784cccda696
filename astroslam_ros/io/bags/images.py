"""The second pass over a bag: its images, in stamp order."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from astroslam_ros.core.arrays import Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.bag import Bag
from astroslam_ros.io.bags.records import Record
from astroslam_ros.io.bags.survey import Topic
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.recording import StoredImage

_WAITING_IN_MEMORY_BYTES = 64 * 2**20


def stored_images(bag: Bag, topic: Topic, order: Sequence[int]) -> Iterator[StoredImage]:
    """The images at these positions of a topic. Any stored ahead of its turn waits in a file."""
    stored = enumerate(_records(bag, topic))
    wanted = set(order)
    waiting: dict[int, tuple[int, int]] = {}
    with tempfile.SpooledTemporaryFile(_WAITING_IN_MEMORY_BYTES) as spool:
        for position in order:
            if position not in waiting:
                for found, record in stored:
                    if found == position:
                        break
                    if found in wanted:
                        waiting[found] = (spool.seek(0, 2), spool.write(record.data))
                else:
                    raise InputError("the bag has changed since it was opened", bag.path)
            else:
                offset, size = waiting.pop(position)
                spool.seek(offset)
                record = record._replace(data=spool.read(size))
                if not waiting:
                    spool.truncate(0)
            source = f"{bag.path}: {topic.name}, message {position + 1}"
            yield StoredImage(messages.header_time_s(record), source, partial(_decode, record))


def _records(bag: Bag, topic: Topic) -> Iterator[Record]:
    """The records that the survey counted: those with a stamp."""
    for record in bag.records():
        if (record.topic, record.message_type) == (topic.name, topic.message_type):
            with suppress(InputError):
                messages.header_time_s(record)
                yield record


def _decode(record: Record) -> Image:
    return image_codec.decode(messages.deserialize(record))
