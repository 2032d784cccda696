"""A camera whose mount, lens or clock is not as told: it is estimated, named and mended."""

import math
import re
from functools import cache

import numpy as np
import pytest
from flights import Flight, amended, lab
from ideal_tracks import ideal_tracks, solve

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.calibrated import CAMERA_FILE, MISSION_FILE
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.formats.summary import Provenance
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.results import load_map, write_result
from astroslam_ros.navigator import Navigator


@cache
def flight(*mistakes):
    return lab().but("frames=40", *(f"mistakes.{each}" for each in mistakes))


@cache
def flown(*mistakes):
    return flight(*mistakes).fly()


@cache
def blind():
    return flight().fly(preset="dynamics-only")


def suspects(run):
    """The kinds that stand at the end, each with its last message."""
    standing = {}
    for event in run.result.events:
        topic, _, what = event.kind.rpartition("_")
        if what == "suspect":
            standing[topic] = event.message
        elif what == "cleared":
            del standing[topic]
    return standing


def assert_honest(run):
    assert run.final.position_nees.mean() < 10
    assert run.final_m < 1.2 * blind().final_m
    assert not run.events("burn")
    assert run.result.verdict == "doubtful"


def test_a_sound_set_up_is_left_alone():
    run = flown()
    assert (run.result.verdict, run.result.events) == ("ok", ())
    assert not {"camera_mount", "focal_length", "clock_offset"} & run.result.learned.keys()
    assert 0.3 < run.final.position_nees.mean() < 8


@pytest.mark.parametrize(
    ("mistake", "topic", "size"),
    [
        ("mount_deg=[0, 0, 2]", "mount", -2),
        ("mount_deg=[0, 0, -15]", "mount", 15),
        ("focal_factor=1.3", "calibration", 30),
        ("late_s=1.0", "clock", 1.0),
        ("late_s=-0.6", "clock", -0.6),
    ],
)
def test_a_fault_that_the_data_show_is_named_sized_and_mended(mistake, topic, size):
    run = flown(mistake)
    assert_honest(run)
    assert suspects(run).keys() == {topic}
    found, sigma = map(float, re.search(r"(\S+) \+- (\S+)", suspects(run)[topic]).groups())
    assert abs(found - size) < 3.5 * sigma < abs(size) / 2
    assert run.final_m < blind().final_m / 2


def test_a_row_keeps_its_late_stamp_and_holds_the_pose_at_that_time():
    late, run = flight("late_s=1.0"), flown("late_s=1.0")
    assert run.result.final.times_s.tolist() == [frame.time_s for frame in late.frames]
    # The pose at the exposure lies a second of the body's turn away: 20 cm.
    assert run.final_m < 0.01


@pytest.mark.parametrize("image", ["upside_down", "mirrored"])
def test_a_flipped_image_is_turned_back(image):
    run = flown(f"image={image}")
    assert_honest(run)
    assert image.replace("_", " ") in suspects(run)["mount"]
    assert run.online_m < 2.5 * flown().online_m


def test_a_tilt_and_the_principal_point_are_both_named_and_the_covariance_stays_wide():
    run = flown("mount_deg=[0.6, 0.3, 0]")
    assert_honest(run)
    assert "cannot tell this from an error in the principal point" in suspects(run)["mount"]
    assert "the mount's tilt" in suspects(run)["calibration"]
    assert np.all(run.final.position_sigma_L.mean(0) > flown().final.position_sigma_L.mean(0))


def test_with_sigmas_all_is_estimated_and_nothing_is_suspect():
    wrong = flight("mount_deg=[0, 0, 1]", "focal_factor=1.1", "late_s=0.3")
    mount = wrong.mission.spacecraft.camera_mount.model_dump()
    told = {
        "camera_mount": mount | {"rotation_sigma": (1e-3, 1e-3, 0.02), "translation_sigma": 1e-3},
        "camera": {
            "focal_length_sigma": 0.1,
            "principal_point_sigma": 3,
            "clock_offset_sigma": 0.5,
        },
    }
    run = wrong.fly(mission=amended(wrong.mission, spacecraft=told))
    learned, true = run.result.learned, flight().camera
    assert (run.result.verdict, run.result.events) == ("ok", ())
    run.assert_sound()
    assert abs(learned["clock_offset"] - 0.3) < 3.5 * learned["clock_offset_sigma"] < 0.3
    assert abs(learned["focal_length"][0] - true.fx) < 3.5 * learned["focal_length_sigma"] < 700
    assert learned["principal_point"] == pytest.approx([true.cx, true.cy], abs=5)
    _, _, roll_rad = rotations.log(rotations.from_quaternion(learned["camera_mount"]["rotation"]))
    *_, sigma_rad = learned["camera_mount"]["rotation_sigma"]
    assert abs(roll_rad) < 3.5 * sigma_rad < math.radians(1)


@pytest.mark.parametrize("mistake", ["focal_factor=1.3", "late_s=1.0", "image=mirrored"])
def test_the_next_run_takes_the_written_files_and_is_ok(mistake, tmp_path):
    wrong = flight(mistake)
    write_result(tmp_path, flown(mistake).result, Provenance(wrong.mission, wrong.camera))
    again = wrong.but()
    again.camera = load_camera(tmp_path / CAMERA_FILE)
    again.mission = load_mission(tmp_path / MISSION_FILE)
    again.navigator(saved_map=load_map(tmp_path))  # the map suits the new files too
    run = again.fly()
    assert run.result.verdict == "ok"
    run.assert_sound()
    assert run.online_m < 2.5 * flown().online_m


def test_files_of_a_suspicion_that_was_cleared_do_not_stay(tmp_path):
    given = Provenance(flight().mission, flight().camera)
    write_result(tmp_path, flown("focal_factor=1.3").result, given)
    write_result(tmp_path, flown().result, given)
    assert not list(tmp_path.glob("calibrated*"))


def test_a_mirrored_runs_map_needs_a_mirrored_mission():
    with pytest.raises(InputError, match="mirrored"):
        flight().navigator(saved_map=flown("image=mirrored").result.saved_map)


@pytest.mark.parametrize("sigma", [2e-4, 0.0])
def test_a_spin_far_from_its_prior_is_named(sigma):
    mission = flight().mission
    spin = np.add(mission.body.spin, [0, 0, 2.6e-3])
    run = solve(
        flight(), mission=amended(mission, body={"spin": spin.tolist(), "spin_sigma": sigma})
    )
    assert "body.spin" in suspects(run)["prior"]
    assert_honest(run)


def test_a_constant_far_from_its_prior_is_named():
    orbit = Flight("bennu", "frames=40", "flight.burns=[]", "instruments.rate_hz=0.01")
    orbit = orbit.but("instruments.fixes={interval_s: 240, sigma_m: 0.1}")
    run = solve(orbit, mission=amended(orbit.mission, body={"gm": 2.5, "gm_sigma": 0.25}))
    assert "body.gm" in suspects(run)["prior"]
    assert run.result.learned["gm"] == pytest.approx(4.892, abs=3 * run.result.learned["gm_sigma"])
    assert not run.events("burn")


def test_noise_far_above_the_missions_is_a_misfit():
    noisy = lab().but("frames=40", "mission.noise.attitude=1.0e-3", "instruments.gyro=false")
    run = solve(noisy, mission=amended(noisy.mission, noise={"attitude": 2e-4}))
    assert "noise.attitude" in suspects(run)["misfit"]
    assert not run.events("burn")


def test_a_camera_that_is_wrongly_taken_for_steady_is_told_so():
    navigator = Navigator(Mission.from_pictures(), lab().camera)
    assert len(list(navigator.run(lab().frames[:50]))) == 50
    assert any("taken to be steady" in reason for reason in navigator.result().reasons)


def test_a_burn_is_not_blamed_on_the_set_up_nor_hidden_by_a_fault_in_it():
    burn = "{start_s: 22, duration_s: 1, delta_v_I: [0.003, 0, 0.004], reported: false}"
    burning = lab().but("frames=45", "flight.hold_rad_s=0", f"flight.burns=[{burn}]")
    for mistakes, topics in (([], set()), (["mistakes.mount_deg=[0, 0, 2]"], {"mount"})):
        run = burning.but(*mistakes).fly()
        assert run.event_times_s("burn") == pytest.approx([22.5], abs=3)
        assert suspects(run).keys() == topics


def test_a_flip_is_mended_after_a_dark_start_has_been_marginalised():
    dark = flight("image=mirrored").but("frames=60", "faults=[{kind: dark, duration_s: 42}]")
    run = dark.fly(None, "backend.max_keyframes=20")
    assert suspects(run).keys() == {"mount"}
    assert run.final.position_nees.mean() < 10


def test_an_altimeters_earlier_ranges_follow_a_new_focal_length():
    ranged = flight("focal_factor=1.3").but("instruments.altimeter={interval_s: 1, sigma_m: 0.001}")
    mount = {"translation_sigma": (0, 0, 1e-4)}
    run = ranged.fly(mission=amended(ranged.mission, spacecraft={"camera_mount": mount}))
    assert suspects(run).keys() == {"calibration"}
    assert_honest(run)


def test_a_suspected_burn_is_judged_before_its_links_are_marginalised():
    burn = "{start_s: 15, duration_s: 1, delta_v_I: [0.003, 0, 0.004], reported: false}"
    burning = lab().but("frames=70", "flight.hold_rad_s=0", f"flight.burns=[{burn}]")
    tracks = ideal_tracks(burning)
    tracks[21:55] = [Tracks(each.time_s) for each in tracks[21:55]]
    run = solve(burning, tracks, "backend.max_keyframes=20")
    assert run.event_times_s("burn")[0] == pytest.approx(15.5, abs=3)


def test_nothing_is_freed_if_the_settings_forbid_it():
    wrong = flight("focal_factor=1.3")
    run = wrong.fly(wrong.until(25), "backend.free_suspects=false")
    assert "focal_length" in wrong.fly(wrong.until(25)).result.learned
    assert "focal_length" not in run.result.learned
