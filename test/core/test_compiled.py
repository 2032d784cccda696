"""Numba: its cache where the install and the home folder are read-only, and saying it compiles."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from astroslam_ros.core.announcer import COMPILING

KERNEL = """
from astroslam_ros.core.compiled import compiled

@compiled()
def twice(x):
    return 2 * x

print(twice(21), len(twice.stats.cache_hits))
"""
BY_ADDRESS = """
import subprocess, sys
from astroslam_ros.core.compiled import address_of

def first(x): pass
def second(x): pass

address_of(first, "void(float64)")
if len(sys.argv) == 1:
    subprocess.run([sys.executable, __file__, "child"], check=True)
else:
    address_of(second, "void(float64)")
"""
UNDER_A_BAR = """
from astroslam_ros.cli.progress_bar import progress_bar
from astroslam_ros.core.compiled import compiled

with progress_bar("Working", 1):
    compiled()(lambda: 1)()
"""


@pytest.fixture
def run(tmp_path):
    """A file where each cache folder would go stops root too, which permissions do not."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "tmp").mkdir()
    environment = {**os.environ, "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        environment.pop(name, None)
    command = [sys.executable, tmp_path / "kernel.py"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment["TERM"] = "xterm"
    return lambda **more: subprocess.run(command, env=environment, check=True, **options | more)


def test_the_cache_moves_to_the_temporary_folder(run):
    first, second = run(), run()
    assert (first.stdout.split(), first.stderr) == (["42", "0"], f"{COMPILING}\n")
    assert (second.stdout.split(), second.stderr) == (["42", "1"], "")


def test_two_processes_that_compile_for_addresses_on_one_stderr_say_so_once(run, tmp_path):
    (tmp_path / "kernel.py").write_text(BY_ADDRESS)
    assert [run().stderr, run().stderr] == [f"{COMPILING}\n", ""]


def test_the_announcement_takes_a_line_of_its_own_above_a_progress_bar(run, tmp_path):
    (tmp_path / "kernel.py").write_text(UNDER_A_BAR)
    terminal, its_input = pty.openpty()
    with open(terminal, "rb", buffering=0) as screen:
        with open(its_input) as stream:
            run(stderr=stream)
        shown = b""
        with suppress(OSError):  # Linux's way to say that all has been read
            while more := screen.read(4096):
                shown += more
    erase_line = r"\r\x1b\[2K"
    assert re.search(f"Working.*{erase_line}{COMPILING}\r\n.*Working", shown.decode())


def test_a_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    folder = tmp_path / "tmp" / f"astroslam-numba-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run().stdout.split() == ["42", "0"]
    assert not list(folder.iterdir())
