import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from astroslam_ros.io.formats import ply
from astroslam_ros.io.tabular import tables
from astroslam_ros.io.truth import write_truth


@pytest.fixture
def evaluate(astroslam):
    def run(*arguments):
        status, output, errors = astroslam("evaluate", *arguments, "--json")
        assert status == 0, errors
        return json.loads(output, parse_constant=pytest.fail)

    return run


def test_the_tables_give_every_error_in_readable_units(astroslam, orbit, tmp_path):
    status, output, _ = astroslam("evaluate", orbit.save(tmp_path / "[red]run:smile:"))
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert status == 0
    assert "Navigation error of [red]run:smile:" in lines
    assert "Position (m) 7.00 7.00 7.00 14.0 14.0 14.0" in lines
    assert "along-track (m) 3.00 3.00 3.00 6.00 6.00 6.00" in lines
    assert "40 of 40 poses have a true one; no alignment." in lines
    assert "Mean final position NEES: 3.00 (3 for an honest covariance)." in lines
    assert "Mean online position NEES: 12.0 (3 for an honest covariance)." in lines
    assert "256 landmarks; their common shift is 5.00 m" in output


def test_json_is_in_si_units_and_the_truth_may_lie_elsewhere(evaluate, orbit, tmp_path):
    write_truth(tmp_path / "sequence/truth", orbit.truth, orbit.mesh)
    scores = evaluate(orbit.save(tmp_path / "out", truth=False), "--truth", tmp_path / "sequence")
    assert scores["format"] == 1
    assert scores["final"]["radial_m"]["mean"] == pytest.approx(2)
    assert scores["online"]["cross_track_m"]["worst"] == pytest.approx(12)
    assert scores["landmarks"]["shift_m"] == pytest.approx([5, 0, 0], abs=1e-3)
    assert scores["landmarks"]["shifted_distance_radii"]["median"] < 1e-5
    assert scores["tracking"] is None


def test_each_nees_is_of_its_own_covariance(evaluate, orbit, tmp_path):
    final = orbit.estimate([2.0, -3.0, 6.0], sigma_L=(1.0, 1.0, 2.0))
    scores = evaluate(orbit.save(tmp_path, final=final))
    assert scores["final"]["position_nees"] == pytest.approx(4 + 9 + 9)
    assert scores["online"]["position_nees"] == pytest.approx(4 + 4 + 4)


def test_a_final_trajectory_with_no_covariance_has_no_nees(astroslam, evaluate, orbit, tmp_path):
    final = replace(orbit.result().final, pose_covariance_G=None, rate_covariance_G=None)
    assert evaluate(orbit.save(tmp_path, final=final))["final"]["position_nees"] is None
    _, output, _ = astroslam("evaluate", tmp_path)
    assert "final position NEES" not in output
    assert "online position NEES: 12.0" in output


def test_the_default_truth_is_the_results_own_and_then_its_inputs(
    astroslam, evaluate, orbit, tmp_path
):
    out, sequence = orbit.save(tmp_path / "out", truth=False), tmp_path / "sequence"
    summary = out / "summary.json"
    summary.write_text(json.dumps({**json.loads(summary.read_text()), "input": str(sequence)}))
    status, _, errors = astroslam("evaluate", out)
    assert (status, "name the truth with --truth" in errors) == (2, True)

    write_truth(sequence / "truth", orbit.truth)
    assert evaluate(out)["final"]["position_m"]["rms"] == pytest.approx(7)

    write_truth(out / "truth", orbit.result().final)
    assert evaluate(out)["final"]["position_m"]["rms"] == pytest.approx(0)


def test_poses_alone_are_truth_enough(evaluate, orbit, tmp_path):
    orbit.save(tmp_path)
    (tmp_path / "truth/states.csv").unlink()
    (tmp_path / "truth/shape.ply").unlink()
    scores = evaluate(tmp_path)
    assert scores["final"]["along_track_m"]["rms"] == pytest.approx(3)
    assert scores["final"]["velocity_m_s"] is scores["landmarks"] is None


def test_true_states_may_cover_part_of_the_run(evaluate, orbit, tmp_path):
    states = orbit.save(tmp_path, final=replace(orbit.truth, v_G=2 * orbit.truth.v_G))
    states /= "truth/states.csv"
    states.write_text("\n".join(states.read_text().splitlines()[:10]))
    assert evaluate(tmp_path)["final"]["velocity_m_s"]["rms"] == pytest.approx(0.06)


def test_a_killed_run_is_scored_with_a_warning(astroslam, orbit, tmp_path):
    for path in orbit.save(tmp_path).glob("*.*"):
        if path.stem != "online":
            path.unlink()
    status, output, errors = astroslam("evaluate", tmp_path)
    assert (status, "14.0" in output, "no trajectory.tum" in errors) == (0, True, True)


def test_tracking_needs_no_truth_folder(evaluate, orbit, tmp_path):
    times_s = np.arange(50.0)
    reference_I = np.column_stack([np.cos(times_s / 99), np.sin(times_s / 99), 0 * times_s])
    path = orbit.save(tmp_path, truth=False) / "tracking.csv"
    names = ["ref_x", "ref_y", "ref_z", "x", "y", "z"]
    tables.write_table(path, names, times_s, np.hstack([reference_I, 1.002 * reference_I]))
    tracking = evaluate(tmp_path)["tracking"]
    assert tracking["radial_m"]["rms"] == pytest.approx(0.002)
    assert tracking["along_track_m"]["worst"] < 1e-9


def test_a_wider_tolerance_matches_late_stamps(astroslam, evaluate, orbit, tmp_path):
    write_truth(tmp_path / "truth", replace(orbit.truth, times_s=orbit.truth.times_s + 0.02))
    status, _, errors = astroslam("evaluate", orbit.save(tmp_path, truth=False))
    assert (status, "0.02 s away" in errors) == (2, True)
    assert evaluate(tmp_path, "--tolerance", 0.05)["final"]["matched"] == 40


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda out: (out / "truth").rename(out / "gone"), "name the truth with --truth"),
        (lambda out: (out / "truth/trajectory.tum").write_text("1 2 3"), "trajectory.tum: line 1"),
        (lambda out: ply.write_points(out / "truth/shape.ply", np.eye(3)), "shape.ply: the true"),
        (lambda out: ply.write_points(out / "landmarks.ply", np.full((2, 3), np.nan)), "finite"),
        (lambda out: (out / "tracking.csv").write_text("time,x,y,z\n1,2,3,4\n"), "ref_x"),
    ],
)
def test_bad_input_gets_one_line(astroslam, orbit, tmp_path, damage, cause):
    damage(orbit.save(tmp_path))
    status, output, errors = astroslam("evaluate", tmp_path)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


@pytest.mark.parametrize("align", [False, True])
def test_evo_reads_our_files_and_finds_the_same_errors(
    evaluate, orbit, tmp_path, monkeypatch, align
):
    monkeypatch.setenv("HOME", str(tmp_path))  # Importing evo writes its settings there.
    from evo.core import metrics, sync
    from evo.tools.file_interface import read_tum_trajectory_file

    rng = np.random.default_rng(3)
    final = orbit.estimate(rng.normal(size=(40, 3)) * 4 + [10, 20, -5])
    turns = Rotation.from_rotvec(rng.normal(size=(40, 3)) * 0.01)
    final = replace(final, q_GS=(Rotation.from_quat(final.q_GS) * turns).as_quat())
    ours = evaluate(orbit.save(tmp_path, final=final), *["--align"] * align)["final"]

    files = (tmp_path / "truth/trajectory.tum", tmp_path / "trajectory.tum")
    truth, estimate = sync.associate_trajectories(*map(read_tum_trajectory_file, files))
    if align:
        estimate.align(truth)
    for key, relation in (
        ("position_m", "translation_part"),
        ("attitude_rad", "rotation_angle_rad"),
    ):
        ape = metrics.APE(metrics.PoseRelation[relation])
        ape.process_data((truth, estimate))
        theirs = [ape.get_all_statistics()[name] for name in ("rmse", "mean", "median", "max")]
        assert list(ours[key].values()) == pytest.approx(theirs, rel=1e-7)
