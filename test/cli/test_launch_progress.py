"""What ``astroslam up --progress`` makes of the nodes' output."""

import os
import sys

from astroslam_ros.bringup.console import progress_line
from astroslam_ros.cli.launch_progress import launch_progress


def speak():
    lines = [progress_line(step / 200, "Flying") for step in range(50)]
    lines += ["[WARN] backend: overloaded\n", "[INFO] backend: Verdict: ok\n"]
    with launch_progress("Starting the nodes") as output:
        os.write(output, "".join(lines).encode() + b"caf\xe9\n")


def test_off_a_terminal_there_is_a_line_for_each_tenth(capsys):
    speak()
    out, err = capsys.readouterr()
    assert out.splitlines() == ["backend: Verdict: ok", "caf\ufffd"]
    tenths = ["Starting the nodes", "Flying", "Flying: 10 %", "Flying: 20 %"]
    assert err.splitlines() == [*tenths, "[WARN] backend: overloaded"]


def test_on_a_terminal_there_is_a_bar_and_a_pipe_keeps_its_lines(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    speak()
    out, err = capsys.readouterr()
    assert "Verdict: ok" in out
    assert "24%" in err
    assert "overloaded" in err
    assert "Flying: 10 %" not in err
