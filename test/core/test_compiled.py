"""Numba's cache, where the install and the home folder are read-only."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from astroslam_ros.core.compiled import compiled

@compiled()
def twice(x):
    return 2 * x

print(twice(21), len(twice.stats.cache_hits))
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
    return lambda: subprocess.check_output(command, env=environment, text=True).split()


def test_the_cache_moves_to_the_temporary_folder(run):
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


def test_a_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    folder = tmp_path / "tmp" / f"astroslam-numba-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run() == ["42", "0"]
    assert not list(folder.iterdir())
