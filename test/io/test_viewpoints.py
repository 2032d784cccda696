"""The camera and the Sun of a stored result, as its run calibrated them."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from scipy.spatial.transform import Rotation

from astroslam_ros.cli.stored_run import open_run
from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.formats.summary import Summary, read_summary
from astroslam_ros.io.results import read_result
from astroslam_ros.io.tabular.tables import write_table
from astroslam_ros.io.viewpoints import calibrated_setup, viewpoints


def test_the_learned_lens_mount_mirror_and_clock_are_all_used(tmp_path):
    turn, shift_S, late_s = rotations.exp([0.01, -0.02, 3.0]), np.array([1.0, 2.0, 3.0]), 200.0
    mount = {"rotation": rotations.to_quaternion(turn), "translation": shift_S, "mirrored": True}
    mount = {key: np.array(value).tolist() for key, value in mount.items()}
    learned = {"camera_mount": mount, "focal_length": [520.0, 521.0], "clock_offset": late_s}
    out = shapes.save_run(tmp_path, learned=learned)
    mission, camera = calibrated_setup(read_summary(out), out)
    assert (camera.fx, camera.fy) == (520, 521)

    exposed, point_G = shapes.hover(shapes.TIMES_S - late_s), np.array([100.0, -200.0, 50.0])
    views = viewpoints(read_result(out), mission)
    for view, r_SG_G, q_GS in zip(views, exposed.r_SG_G, exposed.q_GS, strict=True):
        point_S = rotations.from_quaternion(q_GS).T @ (point_G - r_SG_G)
        expected_C = turn.T @ (point_S - shift_S) * [-1, 1, 1]
        np.testing.assert_allclose(view.pose.to_camera(point_G), expected_C, atol=1e-3)
        np.testing.assert_allclose(view.sun_G, rotations.unit(r_SG_G), atol=1e-6)


def test_a_late_image_is_reached_by_the_star_trackers_own_turn(tmp_path):
    """Its noise is in the smoothed attitudes too, in just the way that the turn takes out again."""
    late_s = float(np.diff(shapes.TIMES_S).mean())
    true, exposed = shapes.hover(), shapes.hover(shapes.TIMES_S - late_s)
    noise = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 1e-4, (13, 3)))
    R_GS = Rotation.from_quat(true.q_GS)
    stamps_s, measured = np.append(exposed.times_s[0], true.times_s), R_GS[0] * noise
    final = replace(true, q_GS=(R_GS * noise[:-1].inv() * noise[1:]).as_quat())
    out = shapes.save_run(tmp_path, final=final, learned={"clock_offset": late_s})
    names = ("qx", "qy", "qz", "qw")
    write_table(tmp_path / "sequence/attitude.csv", names, stamps_s, measured.as_quat())
    for shot, q_GS in zip(open_run(out).shots, exposed.q_GS, strict=True):
        assert rotations.angle_between(shot.pose.R_CG.T, rotations.from_quaternion(q_GS)) < 1e-6


def test_the_sun_turns_from_the_time_of_the_missions_first_state():
    quarter_s = np.pi / 2 / shapes.SPIN_RAD_S
    mission = shapes.mission(initial_state={"time": shapes.TIMES_S[0] - quarter_s})
    first, *_ = viewpoints(shapes.result(), mission)
    np.testing.assert_allclose(first.sun_G, [0, -1, 0], atol=1e-6)


def test_a_mission_without_a_sun_gives_none():
    views = viewpoints(shapes.result(), shapes.mission(body={"sun_direction": None}))
    assert [view.sun_G for view in views] == [None] * len(shapes.TIMES_S)


def test_a_result_without_its_camera_is_refused(tmp_path):
    with pytest.raises(InputError, match="run its input again"):
        calibrated_setup(Summary(), tmp_path)
