"""Each kind on a tiny input. Nothing here depends on how long anything takes."""

import importlib.util
import json
import sys

import pytest
from command_line import astroslam, astroslam_process
from skipping import require

from astroslam_ros.benchmark.speed import match_frames
from astroslam_ros.benchmark.workspace import Workspace

SMALL = "lens.scale=0.3"


@pytest.fixture(scope="module")
def sequence(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("work"), print).lab_sequence(20, 2, SMALL)


def reports(capsys, *arguments):
    capsys.readouterr()
    assert astroslam("benchmark", *arguments, "--json") == 0
    return json.loads(capsys.readouterr().out)["reports"]


def test_a_rendered_sequence_is_reused(sequence):
    said = []
    assert Workspace(sequence.parent, said.append).lab_sequence(20, 2, SMALL) == sequence
    assert not said


def test_the_baseline_matches_neighbours_and_passes_over_a_damaged_image(sequence):
    first, second, *_ = sorted((sequence / "images").iterdir())
    assert match_frames([first, second]) > 50
    assert match_frames([first, sequence / "images.csv", second]) == 0


def test_speed_prints_its_target(sequence, capsys):
    assert astroslam("benchmark", "speed", sequence, "--repeats", 1) == 0
    printed = capsys.readouterr().out
    assert "20 images" in printed
    assert "at most 1.00" in printed


def test_long_scores_as_evaluate_does(sequence, tmp_path, capsys):
    [report] = reports(capsys, "long", sequence, "--work", tmp_path)
    assert (report["short"]["frames"], report["long"]["frames"]) == (2, 20)
    assert astroslam("evaluate", tmp_path / "long-result", "--truth", sequence, "--json") == 0
    scores, figures = json.loads(capsys.readouterr().out), report["figures"]
    assert figures["long_final_rms_m"] == pytest.approx(scores["final"]["position_m"]["rms"])
    assert figures["long_nees"] == pytest.approx(scores["online"]["position_nees"])


def test_seeds_count_up_and_differ(capsys):
    keys = ["--set", SMALL, "--set", "frames=6", "--set", "seed=7"]
    [report] = reports(capsys, "seeds", "--seeds", 2, *keys)
    first, second = report["trials"]
    assert (first["seed"], second["seed"]) == (7, 8)
    assert second["default"] != first["default"] != first["dynamics_only"]


def test_faults_come_with_their_clean_run(capsys):
    keys = ["--set", SMALL, "--set", "frames=8", "--seeds", 1, "--jobs", 1]
    [report] = reports(capsys, "faults", "lab", "--fault", "focal", *keys)
    clean, focal = report["trials"]
    assert (clean["fault"], focal["fault"]) == tuple(report["faults"]) == ("none", "focal")
    assert focal["changes"]["mistakes"]["focal_factor"] != 1
    assert focal["default"] != clean["default"]
    assert focal["dynamics_only"] == clean["dynamics_only"]
    assert report["figures"]["false_alarms"] == 0


def test_a_refused_calibration_counts_as_named_and_has_no_error(capsys):
    keys = ["--set", SMALL, "--set", "frames=4", "--seeds", 1, "--jobs", 1]
    [report] = reports(capsys, "faults", "lab", "--fault", "other-mode", *keys)
    row = report["faults"]["other-mode"]
    assert report["trials"][-1]["verdict"] == "refused"
    assert (row["counts"]["named"], row["median"]["final_nees"]) == (1, None)


def report_of_nodes(kind, sequence):
    require(importlib.util.find_spec("rclpy"), "ROS is not installed: run make setup")
    with astroslam_process("benchmark", kind, sequence, "--rate", 10, "--json") as process:
        printed, errors = process.communicate(timeout=600)
    assert process.returncode == 0, errors
    [report] = json.loads(printed)["reports"]
    return report, report["figures"]


def test_live_accounts_for_every_frame(sequence):
    report, figures = report_of_nodes("live", sequence)
    assert (report["rate_hz"], figures["frames_sent"]) == (10, 20)
    assert 0 <= figures["frames_dropped"] < 20
    assert 0 < figures["latency_median_s"] <= figures["latency_p99_s"]
    assert figures["gyro_rate_hz"] == pytest.approx(100)
    assert report["targets"]["frames_dropped"]["most"] == 0


def test_control_flies_alone_and_beside_navigation(sequence):
    report, figures = report_of_nodes("control", sequence)
    assert 0 < figures["frames_navigated"] <= figures["frames_sent"] == 20
    assert min(report["steps"].values()) > 1
    assert figures["rate_ratio"] == figures["beside_rate_hz"] / figures["alone_rate_hz"]
    assert figures["beside_worst_period_s"] >= 1 / figures["beside_rate_hz"]


def test_a_missing_peer_names_its_extra(sequence, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pycolmap", None)
    assert astroslam("benchmark", "speed", sequence, "--colmap") == 1
    assert "pip install 'astroslam-ros[benchmark]'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["speed", "nowhere"], "no such sequence"),
        (["long", "nowhere"], "no such sequence"),
        (["live", "--rate", "0"], "above zero"),
        (["control", "--rate", "inf"], "above zero"),
        (["seeds", "pluto"], "not a scenario file"),
        (["faults", "pluto"], "not a scenario file"),
        (["faults", "--fault", "gremlins"], "choose from none"),
    ],
)
def test_bad_input_is_refused(arguments, cause, capsys):
    assert astroslam("benchmark", *arguments) == 2
    assert cause in capsys.readouterr().err
