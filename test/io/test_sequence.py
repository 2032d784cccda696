import shutil
from dataclasses import replace

import numpy as np
import pytest
import small_sequence
from small_sequence import CAMERA, START_S, STEP_S, assert_same, measurements

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.io.imagery.image_files import encode_png
from astroslam_ros.io.inputs import frames_at, open_input
from astroslam_ros.io.sequence import SequenceWriter


@pytest.fixture
def folder(tmp_path):
    return small_sequence.write(tmp_path / "sequence")


def edit_rows(path, change):
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *change(rows)]))


def restamped(row, time_s):
    return f"{time_s},{row.split(',', 1)[1]}"


def test_what_is_written_comes_back_in_order(folder):
    recording = open_input(folder)
    assert (recording.mission, recording.camera) == (small_sequence.mission(), CAMERA)
    assert (recording.frame_count, recording.events) == (8, ())
    assert_same(recording.measurements(), measurements())
    assert_same([recording.truth()], [small_sequence.truth()])
    np.testing.assert_equal(tuple(recording.shape()), tuple(small_sequence.SHAPE))


def test_a_run_does_not_read_the_truth(folder):
    (folder / "truth/trajectory.tum").write_text("not a trajectory")
    assert_same(open_input(folder).measurements(), measurements())


def test_a_failed_writer_leaves_the_earlier_sequence(folder):
    before = sorted(folder.parent.rglob("*"))
    writer = SequenceWriter(folder, small_sequence.mission(), CAMERA, overwrite=True)
    with pytest.raises(KeyError), writer:
        writer.add("no measurement")
    assert sorted(folder.parent.rglob("*")) == before


def test_an_earlier_sequence_moves_aside(folder):
    small_sequence.write(folder, measurements(3))
    assert open_input(folder).frame_count == 3
    assert open_input(f"{folder}.1").frame_count == 8


@pytest.mark.parametrize(
    ("name", "encoding"), [("données", "cp1252"), ("снимки", "cp1251"), ("画像表", "cp932")]
)
def test_file_names_as_windows_saves_them(folder, name, encoding):
    (folder / "images").rename(folder / name)
    text = (folder / "images.csv").read_text().replace("images/", f".\\{name}\\")
    (folder / "images.csv").write_bytes(text.encode(encoding))
    assert_same(open_input(folder).measurements(), measurements())


def test_letter_case_does_not_hide_a_file(folder):
    (folder / "thrust.csv").rename(folder / "Thrust.CSV")
    edit_rows(folder / "images.csv", lambda rows: [row.upper() for row in rows])
    assert_same(open_input(folder).measurements(), measurements())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mission.yaml", "mission.yaml: no such file"),
        ("camera.yaml", "camera.yaml: no such file"),
        ("attitude.csv", "attitude.csv: no such file"),
        ("images.csv", "images.csv: no such file"),
        ("images/000005.png", "images.csv: line 7: no such image file: 'images/000005.png'"),
    ],
)
def test_a_missing_file_is_refused_before_the_run(folder, name, message):
    (folder / name).unlink()
    with pytest.raises(InputError, match=message):
        open_input(folder)


def test_a_calibration_for_another_size_is_refused(folder, tmp_path):
    save_camera(tmp_path / "other.yaml", replace(CAMERA, width=128))
    with pytest.raises(InputError, match=r"other.yaml: .*is 64 x 48, but .* is for 128 x 48"):
        open_input(folder, camera=tmp_path / "other.yaml")


def test_damaged_images_become_frames_with_a_problem(folder):
    first = folder / "images/000000.png"
    first.write_bytes(first.read_bytes()[:500])
    (folder / "images/000004.png").write_bytes(encode_png(np.zeros((10, 10), np.uint8)))
    frames = list(open_input(folder).frames())
    assert [row for row, frame in enumerate(frames) if frame.image is None] == [0, 4]
    assert "000000.png: the image is truncated" in frames[0].problem
    assert "10 x 10" in frames[4].problem


def test_no_readable_image_is_refused(folder):
    for path in (folder / "images").iterdir():
        path.write_text("not an image")
    with pytest.raises(InputError, match="no other image is readable"):
        open_input(folder)


@pytest.mark.parametrize("name", ["images.csv", "attitude.csv"])
def test_rows_out_of_order_are_sorted_with_a_warning(folder, name):
    edit_rows(folder / name, lambda rows: rows[::-1])
    recording = open_input(folder)
    assert_same(recording.measurements(), measurements())
    assert f"{name}: stamps out of order" in recording.events[0].message


def test_a_repeated_stamp_is_kept_with_a_warning(folder):
    edit_rows(folder / "images.csv", lambda rows: [*rows, rows[-1]])
    recording = open_input(folder)
    assert recording.frame_count == 9
    assert "stamps that repeat: 1" in recording.events[0].message


@pytest.mark.parametrize(("row", "time_s"), [(4, START_S - 86400), (4, START_S + 86400), (0, 0)])
def test_a_stamp_from_another_time_does_not_become_an_end_of_the_run(folder, row, time_s):
    edit_rows(folder / "images.csv", lambda r: [*r[:row], restamped(r[row], time_s), *r[row:]])
    recording = open_input(folder)
    assert_same(recording.measurements(), measurements())
    assert "far from all others" in recording.events[0].message


def test_stamps_that_are_all_zero_stop_the_run(folder):
    edit_rows(folder / "images.csv", lambda rows: [restamped(row, 0) for row in rows])
    with pytest.raises(InputError, match=r"images.csv: time: all 8 stamps are 0"):
        open_input(folder)


def test_stamps_may_start_at_zero(tmp_path):
    items = [replace(item, time_s=item.time_s - START_S) for item in measurements()]
    assert_same(open_input(small_sequence.write(tmp_path, items)).measurements(), items)


def test_corrupt_quaternions_pass_through_to_the_estimator(tmp_path):
    items = measurements()
    for row, q in zip((0, 3, 5), ([np.nan] * 4, [0.0] * 4, [1e200, 1, 2, 3]), strict=True):
        items[row] = Attitude(items[row].time_s, np.array(q))
    assert_same(open_input(small_sequence.write(tmp_path, items)).measurements(), items)


def test_a_fix_needs_a_sigma(folder):
    edit_rows(folder / "fixes.csv", lambda rows: [rows[0].replace("12.3", "0")])
    with pytest.raises(InputError, match="line 2, column sigma: must be above zero"):
        open_input(folder)


def test_single_frames_need_no_mission(folder):
    expected = list(open_input(folder).frames())[2]
    (folder / "mission.yaml").unlink()
    shutil.rmtree(folder / "truth")
    found = frames_at(folder, [START_S + 2 * STEP_S, START_S + 1])
    np.testing.assert_equal(found, {expected.time_s: expected.image})
