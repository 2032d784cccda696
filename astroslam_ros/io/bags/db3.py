"""The messages of a ROS 2 bag in SQLite."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from astroslam_ros.io.bags.records import CUT_SHORT, Record, Report

MAGIC = b"SQLite format 3\0"


def read_db3(path: Path, report: Report, is_copy: bool) -> Iterator[Record]:
    """Every whole message, in the order stored. Only in a copy may SQLite apply a journal."""
    uri = path.resolve().as_uri() + ("" if is_copy else "?immutable=1")
    try:
        # The reader of a run starts on one thread and goes on in another.
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            pages = database.execute("PRAGMA page_count").fetchone()[0]
            if pages < _pages_promised(path):
                report(CUT_SHORT)
            rows = database.execute("SELECT id, name, type FROM topics")
            topics = {key: (str(name), str(kind)) for key, name, kind in rows}
            for key, data in database.execute("SELECT topic_id, data FROM messages ORDER BY id"):
                if key in topics and isinstance(data, bytes):
                    yield Record(*topics[key], data)
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        report(CUT_SHORT)


def _pages_promised(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(file.read(32)[28:], "big")
