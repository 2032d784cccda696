"""Folders of images, GIFs and videos, opened with next to nothing else."""

import os

import cv2
import numpy as np
import PIL.Image
import pytest
import small_sequence
from command_line import astroslam
from PIL.ExifTags import IFD, Base

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.inputs import frames_at, open_input
from astroslam_ros.io.mission import save_mission
from astroslam_ros.io.stand_ins import StandIns

COUNT = 12


def picture(number, step_px=4):
    """A bright square, whose place tells the number."""
    image = np.zeros((48, 96), np.uint8)
    image[16:32, step_px * number : step_px * number + 16] = 200
    return image


def numbers(recording):
    return [round(np.argmax(frame.image[24] > 100) / 4) for frame in recording.frames()]


def opened(path, mission=None, **given):
    return open_input(path, mission, stand_ins=StandIns(**{"focal_px": 500.0} | given))


def said(recording):
    return "\n".join(event.message for event in recording.events)


def write_images(folder, name="frame{}.png"):
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(COUNT):
        cv2.imwrite(str(folder / name.format(number)), picture(number))
    return folder


def write_video(path, images, codec="mp4v", rate_hz=30):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), rate_hz, (96, 48))
    for image in images:
        writer.write(cv2.applyColorMap(image, cv2.COLORMAP_BONE))
    writer.release()
    return path


def write_animation(path, **options):
    first, *others = (PIL.Image.fromarray(picture(number)) for number in range(COUNT))
    first.save(path, save_all=True, append_images=others, **options)
    return path


@pytest.mark.parametrize("place", [".", "images"])
@pytest.mark.parametrize("suffix", ["png", "JPG", "tif", "pgm"])
def test_a_folder_is_taken_in_natural_order(tmp_path, place, suffix):
    write_images(tmp_path / place, f"frame{{}}.{suffix}")
    recording = opened(tmp_path, interval_s=0.1)
    assert numbers(recording) == list(range(COUNT))
    assert recording.frame_times_s.tolist() == [number / 10 for number in range(COUNT)]
    camera = recording.camera
    assert (camera.width, camera.height, camera.fx, camera.cx) == (96, 48, 500, 47.5)
    assert recording.mission.length_unit == "body_radius"
    assert "--interval: 12 images, 0.1 s apart" in said(recording)


def test_stray_files_are_left_out_and_a_damaged_frame_keeps_its_time(tmp_path):
    write_images(tmp_path)
    for name in ("notes.txt", "._frame1.png", "Thumbs.db", "frame5.png"):
        (tmp_path / name).write_text("no image")
    for name in ("cover.png", "frame3.jpg"):
        cv2.imwrite(str(tmp_path / name), picture(3))
    for number in range(COUNT):
        cv2.imwrite(str(tmp_path / f"frame{number}_thumb.png"), picture(number)[::2, ::2])
    recording = opened(tmp_path, interval_s=2)
    assert [frame.time_s for frame in recording.frames() if frame.image is None] == [10]
    assert recording.frame_count == COUNT
    assert all(name in said(recording) for name in ("cover.png", "frame0_thumb", "frame3.jpg"))


def test_a_gap_in_the_numbers_earns_a_warning(tmp_path):
    (write_images(tmp_path) / "frame4.png").unlink()
    assert "the names skip after frame3.png" in said(opened(tmp_path, interval_s=2))


def test_the_table_comes_before_the_interval_and_that_before_the_names(tmp_path):
    write_images(tmp_path, "hyb2_onc_20180710_06{:02d}08_tvf_l2a.png")
    assert opened(tmp_path).frame_times_s[:2].tolist() == [1531202408, 1531202468]
    assert opened(tmp_path, interval_s=7).frame_times_s[:2].tolist() == [0, 7]
    rows = [f"{3 * row},{file.name}" for row, file in enumerate(sorted(tmp_path.iterdir()))]
    (tmp_path / "images.csv").write_text("\n".join(["time,file", *rows]))
    recording = opened(tmp_path, interval_s=7)
    assert recording.frame_times_s[:2].tolist() == [0, 3]
    assert "--interval is not used" in said(recording)


def test_a_cameras_own_dates_order_its_images(tmp_path):
    for number in range(COUNT):
        exif = PIL.Image.Exif()
        exif[IFD.Exif] = {
            Base.DateTimeOriginal: f"2018:07:10 06:05:{number:02d}",
            Base.SubsecTimeOriginal: "25",
        }
        name = f"DSC_{(9995 + number) % 10000:04d}.jpg"
        PIL.Image.fromarray(picture(number)).save(tmp_path / name, exif=exif)
    recording = opened(tmp_path)
    assert numbers(recording) == list(range(COUNT))
    assert recording.frame_times_s[0] == 1531202700.25


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "no dates of their own: give --interval"),
        ({"interval_s": 1, "focal_px": None}, "--focal-px, or a calibration file with --camera"),
        ({"interval_s": 1, "focal_px": 8}, "is it in millimetres"),
        ({"interval_s": 0}, "--interval: expected a number"),
        ({"interval_s": 1, "range_m": np.nan}, "--range: expected a number"),
    ],
)
def test_what_is_lacking_or_wrong_is_named(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        opened(write_images(tmp_path), **given)


@pytest.mark.parametrize(
    ("name", "target", "message"),
    [
        ("a.fits", "", "astroslam import"),
        ("a.mp4", "", "name the file itself"),
        ("a.jpg", "a.jpg", "a single image"),
        ("a.mp4", "a.mp4", "no frame can be decoded"),
        ("a.gif", "a.gif", "no frame can be decoded"),
    ],
)
def test_what_is_no_series_of_images_is_refused(tmp_path, name, target, message):
    (tmp_path / name).write_text("no image")
    with pytest.raises(InputError, match=message):
        opened(tmp_path / target)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "mp4v"), ("a.avi", "MJPG"), ("a.mkv", "XVID")]
)
def test_a_video_gives_each_image_once(tmp_path, name, codec):
    images = [picture(number) for number in range(COUNT) for _ in range(3)]
    video = write_video(tmp_path / name, images, codec)
    recording = opened(video)
    assert numbers(recording) == list(range(COUNT))
    np.testing.assert_allclose(recording.frame_times_s, np.arange(COUNT) / 10, atol=5e-4)
    assert "24 frames only repeat" in said(recording)
    assert opened(video, interval_s=224).frame_times_s[-1] == 224 * (COUNT - 1)
    assert list(frames_at(video, [448], interval_s=224)) == [448]


def test_slow_change_is_no_repeat(tmp_path):
    first, *others = (PIL.Image.fromarray(picture(0) + level) for level in range(COUNT))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=40)
    assert opened(tmp_path / "a.gif").frame_count == COUNT


def test_a_video_may_have_any_name(tmp_path):
    video = write_video(tmp_path / "a.mp4", map(picture, range(COUNT)))
    renamed = video.rename(tmp_path / os.fsdecode(b"take:%03d \xe9.MP4"))
    assert opened(renamed).frame_count == COUNT


@pytest.mark.parametrize("name", ["a.gif", "a.png"])
def test_an_animation_keeps_its_uneven_timing(tmp_path, name):
    durations_ms = [100, 100, 300] * (COUNT // 3)
    recording = opened(write_animation(tmp_path / name, duration=durations_ms))
    assert numbers(recording) == list(range(COUNT))
    assert recording.frame_times_s[:5].tolist() == [0, 0.1, 0.2, 0.5, 0.6]
    assert "time-lapse" in said(recording)


def test_a_gifs_hundredths_of_a_second_are_evened_out(tmp_path):
    gif = write_animation(tmp_path / "a.gif", duration=[30, 40, 30] * (COUNT // 3))
    assert np.ptp(np.diff(opened(gif).frame_times_s)) < 1e-8


@pytest.mark.parametrize("name", ["a.gif", "a.tif"])
def test_frames_with_no_timing_need_an_interval(tmp_path, name):
    stack = write_animation(tmp_path / name)
    with pytest.raises(InputError, match="give --interval"):
        opened(stack)
    assert numbers(opened(stack, interval_s=1)) == list(range(COUNT))


def test_a_cut_file_gives_what_it_has_and_says_so(tmp_path):
    gif = write_animation(tmp_path / "a.gif", duration=100)
    video = write_video(tmp_path / "a.avi", [picture(k) for k in range(20)], "MJPG")
    for file, message in ((gif, "cut short"), (video, "frames can be decoded")):
        content = file.read_bytes()
        file.write_bytes(content[: len(content) * 6 // 10])
        recording = opened(file)
        assert 2 <= recording.frame_count < COUNT
        assert message in said(recording)


def test_a_range_gives_the_scale_that_a_mission_lacks(tmp_path):
    folder, mission = write_images(tmp_path / "in"), tmp_path / "mission.yaml"
    assert opened(folder, interval_s=1, range_m=2e4).mission == Mission.from_pictures(2e4)
    mission.write_text("body: {period: 500}")
    with pytest.raises(InputError, match="images give no scale"):
        opened(folder, mission, interval_s=1)
    assert opened(folder, mission, interval_s=1, range_m=2e4).mission.initial_state.range == 2e4
    mission.write_text("length_unit: body_radius\nbody: {radius: 1}")
    with pytest.raises(InputError, match="give --range without this mission"):
        opened(folder, mission, interval_s=1, range_m=2e4)


def test_a_mission_in_the_stars_frame_does_not_fit_a_camera_with_no_attitude(tmp_path):
    folder, mission = write_images(tmp_path / "in"), tmp_path / "mission.yaml"
    save_mission(mission, small_sequence.mission())
    with pytest.raises(InputError, match=r"attitude.csv: no such file; .*steady_camera"):
        opened(folder, mission, interval_s=1)
    save_mission(mission, small_sequence.mission(spacecraft={"steady_camera": True}))
    with pytest.raises(InputError, match="I is the camera's frame"):
        opened(folder, mission, interval_s=1)


@pytest.mark.parametrize("name", ["sequence", "bag.mcap"])
def test_a_video_converts_to_an_input_that_needs_no_option(tmp_path, name):
    video = write_video(tmp_path / "a.mp4", map(picture, range(COUNT)))
    options = ("--focal-px", 500, "--interval", 224)
    assert astroslam("convert", video, "-o", tmp_path / name, *options) == 0
    converted, direct = open_input(tmp_path / name), opened(video, interval_s=224)
    small_sequence.assert_same(converted.measurements(), direct.measurements())
    assert (converted.camera, converted.mission) == (direct.camera, direct.mission)
    in_metres = open_input(tmp_path / name, stand_ins=StandIns(range_m=2e4)).mission
    assert in_metres == Mission.from_pictures(2e4)


@pytest.mark.parametrize("again", [[*range(COUNT), *range(5)], range(COUNT - 1, -1, -1)])
def test_a_film_that_loops_or_plays_back_is_shown_once(tmp_path, again):
    shown = [picture(number) for number in (*range(COUNT), *again) for _ in range(2)]
    recording = opened(write_video(tmp_path / "loop.mp4", shown), interval_s=2)
    assert numbers(recording) == list(range(COUNT))
    assert recording.frame_times_s.tolist() == list(range(0, 2 * COUNT, 2))
    assert "plays its images again" in said(recording)


def test_a_second_turn_that_falls_between_the_first_ones_images_is_kept(tmp_path):
    shown = [np.roll(picture(number), turn, axis=1) for turn in (0, 2) for number in range(COUNT)]
    assert opened(write_video(tmp_path / "turns.mp4", shown)).frame_count == 2 * COUNT
