"""``astroslam up`` starts and stops processes, and tells how they did."""

import os
import signal
import subprocess
import sys

import pytest

SUPERVISE = """
import sys
from astroslam_ros.bringup.processes import Process
from astroslam_ros.bringup.supervisor import supervise
scripts = sys.argv[1:]
processes = [Process("node", ["sh", "-c", script], "again" in script) for script in scripts]
sys.exit(supervise(processes, {}))
"""
SAVER = "trap 'echo saved; exit {status}' TERM; touch up; echo up; while :; do sleep 0.05; done"
ONCE_UP = "until [ -e up ]; do sleep 0.05; done; "


def supervise(folder, *scripts):
    command = [sys.executable, "-c", SUPERVISE, *scripts]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


@pytest.mark.parametrize(
    ("ending", "saver_status", "status"),
    [("exit 0", 0, 0), ("exit 0", 1, 1), ("exit 2", 0, 2), ("kill -9 $$", 0, 1)],
)
def test_one_end_stops_the_rest_and_only_all_well_gives_0(tmp_path, ending, saver_status, status):
    launch = supervise(tmp_path, SAVER.format(status=saver_status), ONCE_UP + ending)
    assert "saved" in launch.communicate(timeout=120)[0]
    assert launch.returncode == status


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_no_node_outlives_the_launch(tmp_path, number, status):
    launch = supervise(tmp_path, SAVER.format(status=0))
    assert launch.stdout.readline() == "up\n"
    os.kill(launch.pid, number)
    assert launch.communicate(timeout=120)[0] == "saved\n"
    assert launch.returncode == status


def test_a_node_that_keeps_crashing_is_given_up(tmp_path):
    launch = supervise(tmp_path, "echo again; exit 1")
    assert launch.communicate(timeout=120)[0].count("starting it again") == 5
    assert launch.returncode == 1
