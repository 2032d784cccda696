"""The process that serves the page of ``astroslam run``, and ends when the run does.

It has a process of its own so that it shares no interpreter lock with navigation, and cannot
take the run down. It is sent the changed fields of a snapshot, and answers with single words.
"""

from __future__ import annotations

import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from astroslam_ros.core.errors import InputError
from astroslam_ros.view import PERIOD_S
from astroslam_ros.view.camera_picture import draw
from astroslam_ros.view.link import UNWATCHED, WANTED
from astroslam_ros.view.page import Page
from astroslam_ros.view.server import lower_priority
from astroslam_ros.view.snapshot import Snapshot


def serve(run: Connection, host: str, port: int) -> None:
    """Send the page's address, or why there is none. Then draw what comes."""
    try:
        page = Page(host, port)
    except InputError as error:
        run.send((None, str(error)))
        return
    lower_priority()
    try:
        with suppress(EOFError, ConnectionError):
            run.send((page.server.address, ""))
            _draw(run, page)
    finally:
        page.close()


def _draw(run: Connection, page: Page) -> None:
    snapshot, said = Snapshot(), UNWATCHED
    while True:
        if (word := WANTED if page.server.is_watched else UNWATCHED) != said:
            # A run that has ended no longer listens, but its last snapshot may still be unread.
            with suppress(ConnectionError):
                run.send(said := word)
        if run.poll(PERIOD_S):
            fields = run.recv()
            if sight := fields.pop("sight", None):
                fields["picture_bgr"] = draw(*sight)
            page.show(snapshot := replace(snapshot, **fields))
            said = ""
            time.sleep(PERIOD_S)


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])), sys.argv[2], int(sys.argv[3]))
