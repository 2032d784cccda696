import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import small_sequence
from command_line import astroslam, astroslam_process

from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.results import read_result
from astroslam_ros.io.truth import read_truth

QUICK = ("--preset", "dynamics-only")
PATIENCE_S = 600
LONG_RUN_FRAMES = 5000


@pytest.fixture
def sequence(tmp_path):
    return small_sequence.write(tmp_path / "sequence")


@pytest.fixture
def long_sequence(sequence):
    times_s = small_sequence.START_S + np.arange(LONG_RUN_FRAMES) / 16
    rows = [f"{time_s},images/{row % 8:06d}.png" for row, time_s in enumerate(times_s)]
    (sequence / "images.csv").write_text("\n".join(["time,file", *rows]))
    return sequence


def wait_for_estimates(process, folder, count=3):
    path, deadline = folder / "online.tum", time.monotonic() + PATIENCE_S
    while not (path.exists() and path.read_text().count("\n") >= count):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_run_writes_a_row_for_every_image_even_a_broken_one(sequence, tmp_path, capsys):
    (sequence / "images/000003.png").write_bytes(b"")
    assert astroslam("run", sequence, "-o", tmp_path / "out", "--set", "frontend.tracker=none") == 0
    result, summary = read_result(tmp_path / "out"), read_summary(tmp_path / "out")
    np.testing.assert_equal(result.final.times_s, small_sequence.truth().times_s)
    np.testing.assert_equal(result.online.times_s, result.final.times_s)
    assert (summary.input, summary.settings["frontend"]["tracker"]) == (str(sequence), "none")
    assert not (tmp_path / "out/truth").exists()
    assert "8 images" in capsys.readouterr().out


def test_a_second_run_keeps_the_first_result_unless_told(sequence, tmp_path):
    for flags in ((), (), ("--overwrite",)):
        assert astroslam("run", sequence, "-o", tmp_path / "out", *QUICK, *flags) == 0
    assert sorted(path.name for path in tmp_path.glob("out*")) == ["out", "out.1"]
    first, last = (read_result(tmp_path / name) for name in ("out.1", "out"))
    small_sequence.assert_same([first.final, first.online], [last.final, last.online])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--mission", "absent.yaml"), "absent.yaml: no such file"),
        (("--map", "absent.npz"), "absent.npz: no such file"),
        (("--set", "backend.dynamic=false"), "did you mean 'dynamics'?"),
    ],
)
def test_bad_input_is_one_line_and_touches_no_output(sequence, tmp_path, capsys, flags, message):
    assert astroslam("run", sequence, "-o", tmp_path / "out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_no_checks_runs_what_the_checks_refuse(tmp_path, capsys):
    sequence = small_sequence.write(tmp_path / "sequence", body={"gm": 5e-9})
    assert astroslam("run", sequence, "-o", tmp_path / "out", *QUICK) == 2
    assert "--no-checks" in capsys.readouterr().err
    assert astroslam("run", sequence, "-o", tmp_path / "out", *QUICK, "--no-checks") == 0


def test_a_warning_is_printed_and_recorded(sequence, tmp_path, capsys):
    header, *rows = (sequence / "gyro.csv").read_text().splitlines()
    (sequence / "gyro.csv").write_text("\n".join([header, *rows[::-1]]))
    assert astroslam("run", sequence, "-o", tmp_path / "out", *QUICK) == 0
    assert "out of order" in capsys.readouterr().err
    assert any("out of order" in event.message for event in read_result(tmp_path / "out").events)


def test_a_bag_gives_the_result_of_its_folder_and_a_later_run_starts_in_its_map(shared, tmp_path):
    source, folder = shared / "sequences/ryugu-hayabusa2", tmp_path / "sequence"
    folder.mkdir()
    for name in ("images", "truth", "mission.yaml", "camera.yaml", "attitude.csv"):
        (folder / name).symlink_to(source / name)
    rows = (source / "images.csv").read_text().splitlines()[:11]
    (folder / "images.csv").write_text("\n".join(rows))
    assert astroslam("convert", folder, "-o", tmp_path / "bag") == 0
    for name in ("sequence", "bag"):
        assert astroslam("run", tmp_path / name, "-o", tmp_path / f"{name}_out") == 0
    assert len(read_result(tmp_path / "bag_out").landmarks_G) > 50
    for name in ("trajectory.tum", "online.tum", "online.csv", "landmarks.ply"):
        assert (tmp_path / "bag_out" / name).read_text() == (
            tmp_path / "sequence_out" / name
        ).read_text()
    np.testing.assert_equal(read_truth(tmp_path / "bag_out").r_SG_G, read_truth(source).r_SG_G[:10])

    out = tmp_path / "sequence_out"
    assert astroslam("run", folder, "-o", out, "--map", out) == 0
    assert read_result(out).loop_closures > read_result(f"{out}.1").loop_closures


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_its_estimates(long_sequence, tmp_path, number):
    with astroslam_process("run", long_sequence, "-o", tmp_path / "out", *QUICK) as process:
        wait_for_estimates(process, tmp_path / "out")
        process.send_signal(number)
        _, errors = process.communicate(timeout=PATIENCE_S)
    killed = number == signal.SIGKILL
    assert (process.returncode, errors) == (-number if killed else 128 + number, "")
    result = read_result(tmp_path / "out")
    assert 3 <= len(result.online.times_s) == len(result.final.times_s) < LONG_RUN_FRAMES
    assert ("incomplete" if killed else "interrupted") in [event.kind for event in result.events]


def test_a_full_disk_stops_the_run_with_one_line(long_sequence, tmp_path):
    with astroslam_process("run", long_sequence, "-o", tmp_path / "out", *QUICK) as process:
        wait_for_estimates(process, tmp_path / "out")
        room_bytes = (tmp_path / "out/online.csv").stat().st_size + 20_000
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, errors.count("\n")) == (1, 1)
    assert "online.csv" in errors
    assert np.isfinite(read_result(tmp_path / "out").online.rate_covariance_G).all()


def test_numpy_is_not_loaded_before_a_run_can_limit_its_threads():
    code = (
        "import sys, astroslam_ros.cli.main as m; m.build_app(); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("flags", "verdict"), [(QUICK, "ok"), ((), "failed")])
def test_the_verdict_closes_the_output_and_only_strict_makes_it_the_status(
    sequence, tmp_path, capsys, flags, verdict
):
    """The images of this sequence are noise."""
    assert astroslam("run", sequence, "-o", tmp_path / "lenient", *flags) == 0
    assert astroslam("run", sequence, "-o", tmp_path / "out", *flags, "--strict") == (
        verdict != "ok"
    )
    summary = read_summary(tmp_path / "out")
    assert (summary.verdict, bool(summary.reasons)) == (verdict, verdict != "ok")
    lines = [f"Verdict: {verdict}", *(f"- {reason}" for reason in summary.reasons)]
    assert capsys.readouterr().out.splitlines()[-len(lines) :] == lines
