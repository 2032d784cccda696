"""The whole demo, as a user runs it, against its targets."""

import json
import subprocess
import sys

import numpy as np
import pytest
from astroslam_msgs.msg import LiveErrors

from astroslam_ros.io.results import read_result
from astroslam_ros.io.tabular.tables import read_table
from astroslam_ros.io.truth import read_shape

ASTROSLAM = [sys.executable, "-m", "astroslam_ros"]
VIEW = ["view:=true", "view_port:=0"]


def test_the_demo_meets_its_targets(ros, tmp_path):
    output = tmp_path / "out"
    live = ros.collect(LiveErrors, "truth/errors")
    demo = ros.run([*ASTROSLAM, "up", "sim", "--progress", f"output:={output}", *VIEW])
    ros.wait(lambda: live, "the first estimate", timeout_s=900)
    assert ros.node.count_subscribers("thrust") > 0
    assert ros.node.count_publishers("thrust") == 0
    assert demo.finish(timeout_s=1800) == 0

    evaluated = subprocess.check_output([*ASTROSLAM, "evaluate", output, "--json"])
    scores = json.loads(evaluated)
    assert scores["tracking"]["along_track_m"]["rms"] < 1e-3
    assert scores["tracking"]["radial_m"]["rms"] < 2e-3
    for estimate in ("final", "online"):
        assert scores[estimate]["position_m"]["rms"] < 15e-3
        assert scores[estimate]["matched"] >= 90
        assert scores[estimate]["unmatched"] == 0

    result, orbit_s = read_result(output), read_table(output / "tracking.csv").times_s
    assert orbit_s[0] <= result.final.times_s[0] <= orbit_s[0] + 1
    assert np.ptp(result.final.times_s) >= 90
    assert len(result.landmarks_G) > 100
    assert read_shape(output) is not None
    assert live[-1].position_rms == pytest.approx(scores["online"]["position_m"]["rms"], rel=0.1)
    assert "Tracking RMS" in demo.output
    assert "navigation RMS" in demo.output
    assert "View: http://127.0.0.1:" in demo.output
    assert "Flying the orbit: 50 %" in demo.output
    assert "backend: Verdict: ok" in demo.output
    assert "[WARN]" not in demo.output
    assert len(demo.output.splitlines()) < 25

    flying = [line for line in ros.statuses("trajectory_tracker") if line.message == "orbit"]
    timing = {pair.key: pair.value for pair in flying[-1].values}
    assert float(timing["rate_hz"]) == pytest.approx(100, rel=0.05)
    assert float(timing["worst_gap_ms"]) < 50
