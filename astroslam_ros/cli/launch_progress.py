"""``astroslam up --progress``: one bar, with the nodes' warnings and last words above it."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from astroslam_ros.bringup.console import read_progress
from astroslam_ros.cli.progress_bar import share_bar

ASIDES = ("[WARN]", "[ERROR]", "[FATAL]", "astroslam: ")
"""How the lines begin that belong on stderr."""
LAST_WORDS_S = 5.0
"""A node's own child may outlive it, and keep the pipe open."""


@contextmanager
def launch_progress(first_stage: str) -> Iterator[int]:
    """Gives the file descriptor for the nodes' output."""
    reading, writing = os.pipe()
    with share_bar(first_stage) as tell:

        def relay() -> None:
            with open(reading, errors="replace") as lines:
                for line in lines:
                    # With the terminal gone, the pipe must still be emptied, or the nodes block.
                    with suppress(OSError, ValueError):
                        if progress := read_progress(line):
                            tell(*progress)
                        else:
                            stream = sys.stderr if line.startswith(ASIDES) else sys.stdout
                            print(line.removeprefix("[INFO] "), end="", file=stream, flush=True)

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            yield writing
        finally:
            os.close(writing)
            thread.join(LAST_WORDS_S)
