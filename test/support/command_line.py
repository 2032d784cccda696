"""Running ``astroslam`` as a user does."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from unittest.mock import patch

from astroslam_ros.cli.main import main


def astroslam(*arguments):
    """The exit status of a command run in this process, which saves the imports."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with patch.object(sys, "argv", ["astroslam", *map(str, arguments)]):
            main()
    except SystemExit as ended:
        return ended.code or 0
    finally:
        signal.signal(signal.SIGTERM, handler)
    return 0


@contextmanager
def astroslam_process(*arguments, **options):
    """A command in a process of its own, killed if it outlives the block."""
    command = [sys.executable, "-m", "astroslam_ros", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()
