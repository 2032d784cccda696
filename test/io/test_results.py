import json
import resource
import signal
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import small_sequence
from evo.tools.file_interface import read_tum_trajectory_file

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import Estimate, State
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.result import Result
from astroslam_ros.io import results
from astroslam_ros.io.formats.summary import Provenance, read_summary
from astroslam_ros.io.results import check_output
from astroslam_ros.io.truth import read_truth, write_truth


def make_result():
    random = np.random.default_rng(2)
    pose, rate = (half + half.transpose(0, 2, 1) for half in random.normal(size=(2, 8, 6, 6)))
    final = replace(small_sequence.truth(), pose_covariance_G=pose, rate_covariance_G=rate)
    return Result(
        final=final,
        online=replace(final, r_SG_G=final.r_SG_G + 1, pose_covariance_G=2 * pose),
        landmarks_G=random.normal(size=(5, 3)),
        timing_s=random.random((8, 2)),
        keyframes=3,
        loop_closures=1,
        learned={"spin": [0.0, 0.0, 4e-4], "gm": 5.0, "gm_sigma": 0.0},
        events=(Event(small_sequence.START_S, "loop", "Ryūgū, again"),),
        settings={"backend": {"dynamics": True}},
        track_samples={small_sequence.START_S: random.random((4, 4))},
        saved_map={"ids": np.arange(5), "views": np.zeros(7, np.uint8)},
    )


def estimate(time_s):
    R, vector = np.eye(3), np.array([1.0, 2.0, 3.0])
    return Estimate(State(time_s, R, vector, vector, vector, R, vector), np.zeros(7), np.eye(22))


@contextmanager
def disk_with_room_for(size_bytes):
    """A write past this size stops part of the way, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    results.write_result(tmp_path / "out", make_result())
    return tmp_path / "out"


def test_a_result_comes_back_whole(folder):
    found, written = results.read_result(folder), make_result()
    small_sequence.assert_same([found.final, found.online], [written.final, written.online])
    rest = {"final": None, "online": None}
    np.testing.assert_equal(vars(found) | rest, vars(written) | rest)


def test_evo_reads_the_trajectories(folder):
    for name, written in (("trajectory", make_result().final), ("online", make_result().online)):
        poses = read_tum_trajectory_file(folder / f"{name}.tum")
        np.testing.assert_equal(poses.timestamps, written.times_s)
        np.testing.assert_equal(poses.positions_xyz, written.r_SG_G)


def test_the_fixed_columns_come_first_and_suffice(folder):
    rows = [line.split(",")[:13] for line in (folder / "online.csv").read_text().splitlines()]
    assert ",".join(rows[0]) == "time,vx,vy,vz,wx,wy,wz,cxx,cxy,cxz,cyy,cyz,czz"
    (folder / "online.csv").write_text("\n".join(",".join(row) for row in rows))
    for name in ("trajectory.csv", "tracks.npz", "map.npz"):
        (folder / name).unlink()
    covariance = results.read_result(folder).online.pose_covariance_G
    np.testing.assert_equal(
        covariance[:, :3, :3], make_result().online.pose_covariance_G[:, :3, :3]
    )
    assert np.isnan(covariance[:, 3:]).all()


def test_the_summary_is_strict_json_and_says_what_was_run(tmp_path):
    result = replace(make_result(), learned={"gm_sigma": np.float64("nan"), "spin": np.ones(3)})
    results.write_result(tmp_path, result, Provenance(small_sequence.mission(), input=tmp_path))
    content = json.loads((tmp_path / "summary.json").read_text())
    assert (content["gm_sigma"], content["spin"], content["frames"]) == (None, [1, 1, 1], 8)
    summary = read_summary(tmp_path)
    assert (summary.input, summary.body.name, summary.body.radius) == (str(tmp_path), "Ryūgū", 250)


def test_a_map_with_a_pickle_or_of_another_kind_is_refused(folder):
    with pytest.raises(InputError, match="expected 'astroslam map 1', not 'astroslam tracks 1'"):
        results.load_map(folder / "tracks.npz")
    np.savez(folder / "map.npz", ids=np.array([{}]))
    with pytest.raises(InputError, match="not a readable map file"):
        results.load_map(folder)


def test_a_map_states_its_format_and_a_later_one_is_refused(folder):
    arrays = dict(np.load(folder / "map.npz"))
    assert arrays["file_format"] == "astroslam map 1"
    np.savez(folder / "map.npz", **arrays | {"file_format": "astroslam map 2"})
    with pytest.raises(InputError, match=r"map\.npz.*format 2 needs a later release"):
        results.load_map(folder)


def test_truth_states_at_other_times_are_interpolated(tmp_path):
    write_truth(tmp_path, small_sequence.truth(3))
    start_s = small_sequence.START_S
    (tmp_path / "states.csv").write_text(f"time,vx,vy,vz\n{start_s},0,0,0\n{start_s + 120},2,4,6\n")
    assert read_truth(tmp_path).v_G.tolist() == [[0, 0, 0], [1, 2, 3], [2, 4, 6]]


def test_an_earlier_result_moves_aside_and_other_files_stay(folder, caplog):
    before = contents(folder)
    (folder / "notes.txt").write_text("mine")
    assert results.prepare_output(folder) == folder.with_name("out.1")
    assert "out.1" in caplog.text
    assert contents(folder.with_name("out.1")) == before
    assert contents(folder) == {"notes.txt": b"mine"}
    results.OnlineLog(folder).append(estimate(1.0))
    assert results.prepare_output(folder) == folder.with_name("out.2")


def test_overwrite_deletes_only_the_result(folder):
    (folder / "notes.txt").write_text("mine")
    write_truth(folder / "truth", small_sequence.truth())
    assert results.prepare_output(folder, overwrite=True) is None
    assert contents(folder) == {"notes.txt": b"mine"}


def test_a_truth_that_no_run_wrote_is_never_touched(tmp_path):
    sequence = small_sequence.write(tmp_path / "sequence")
    write_truth(tmp_path / "out/truth", small_sequence.truth())
    for folder in (sequence, tmp_path / "out"):
        results.write_result(
            folder, make_result(), Provenance(small_sequence.mission(), input=sequence)
        )
        results.prepare_output(folder, overwrite=True)
        assert (folder / "truth/trajectory.tum").exists()
        with pytest.raises(InputError, match="a truth/ that no run wrote"):
            results.prepare_output(folder, with_truth=True)


def test_a_folder_that_is_no_result_is_refused_only_if_we_would_replace_a_file(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert results.prepare_output(tmp_path) is None
    (tmp_path / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match=r"is not a result, yet holds summary.json"):
        results.prepare_output(tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        results.prepare_output(tmp_path / "notes.txt")


def test_the_log_goes_on_after_a_save(folder):
    results.OnlineLog(folder).append(estimate(2e9))
    online = results.read_result(folder).online
    assert len(online.times_s) == 9
    np.testing.assert_equal(online.pose_covariance_G[-1], estimate(2e9).pose_covariance_G)


def test_a_full_disk_leaves_whole_online_rows(tmp_path):
    log = results.OnlineLog(tmp_path)

    def fill():
        for second in range(1000):
            log.append(estimate(float(second)))

    with pytest.raises(OSError, match=r"online.csv"), disk_with_room_for(3000):
        fill()
    result = results.read_result(tmp_path)
    assert len(result.online.times_s) > 5
    assert np.isfinite(result.online.rate_covariance_G).all()
    assert [event.kind for event in result.events] == ["incomplete"]


def test_a_full_disk_leaves_each_file_as_it_was(folder):
    before = contents(folder)
    with pytest.raises(OSError, match=r"trajectory.tum"), disk_with_room_for(500):
        results.write_result(folder, make_result())
    assert contents(folder) == before


def test_checking_an_output_changes_nothing_and_foresees_what_preparing_would_refuse(
    tmp_path, monkeypatch
):
    check_output(tmp_path / "new" / "out")
    assert not list(tmp_path.iterdir())
    (tmp_path / "online.tum").touch()
    with pytest.raises(InputError, match="cannot create the output folder"):
        check_output(tmp_path / "online.tum" / "out")
    # Permissions do not bind root, who runs the tests in CI.
    monkeypatch.setattr("os.access", lambda path, _: path != tmp_path.parent)
    with pytest.raises(InputError, match="cannot move the earlier result aside"):
        check_output(tmp_path)
    check_output(tmp_path, overwrite=True)
    assert (tmp_path / "online.tum").exists()
