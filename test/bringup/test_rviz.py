"""RViz cannot be opened here, so a model of its displays watches live runs in its place."""

import numpy as np
import pytest
from astroslam_msgs.msg import Estimate
from launchers import up
from rviz_model import Rviz
from tf2_msgs.msg import TFMessage

from astroslam_ros.bringup.files import config_file
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.results import read_result
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.messages.navigation_messages import from_estimate
from astroslam_ros.nodes.runtime.base import LATCHED

NAVIGATION = ("Estimated path", "Landmarks", "Frustum", "Pose and 3 sigma", "Axes", "Unit")


def has_a_map(rviz, poses):
    got = rviz.received
    return all(got[name] for name in (*NAVIGATION, "Tracks")) and (
        got["Landmarks"][-1].width > 30 and len(got["Estimated path"][-1].poses) >= poses
    )


def assert_frames_the_scene(rviz, names):
    """All is in view and the orbit is not small in it; the saved view does so for the body."""
    for name in names:
        assert rviz.on_screen(rviz.drawn(name)).max() < 1, name
    assert np.linalg.norm(rviz.drawn("Estimated path"), axis=1).max() > rviz.view["Distance"] / 8
    assert 0.05 < np.median(rviz.on_screen(rviz.drawn("Landmarks"), rviz.saved_views["Body"])) < 1


def distances(points, path):
    """From each point to a line through the points of a path."""
    steps = np.linspace(0, len(path) - 1, 100 * len(path))
    line = np.column_stack([np.interp(steps, np.arange(len(path)), axis) for axis in path.T])
    return np.linalg.norm(points[:, None] - line, axis=2).min(axis=1)


def test_in_the_lab_the_three_paths_lie_on_one_another_and_ctrl_c_saves(ros, tmp_path):
    rviz = Rviz(ros, config_file("astroslam.rviz"), "lab")
    moving = ros.collect(TFMessage, "lab/tf")
    static = ros.collect(TFMessage, "lab/tf_static", LATCHED)
    launch = ros.run(up("sim", output=tmp_path, namespace="lab"))
    ros.wait(lambda: has_a_map(rviz, 12) and all(rviz.received.values()), "a map", timeout_s=600)
    assert launch.stop() == 0
    assert len(read_result(tmp_path).final.times_s) >= 12

    assert_frames_the_scene(rviz, rviz.received.keys() - {"Tracks"})
    assert rviz.received["Unit"][-1].text == "1 m"
    reference = rviz.drawn("Reference path")
    assert distances(rviz.drawn("True path"), reference).max() < 0.005
    assert distances(rviz.drawn("Estimated path"), reference).max() < 0.03

    links = {(t.child_frame_id, t.header.frame_id) for m in moving + static for t in m.transforms}
    parents = dict(links)
    assert len(parents) == len(links), "a frame has two parents"
    assert set(parents.values()) - set(parents) == {"inertial"}
    assert rviz.fixed_frame in parents


@pytest.mark.parametrize(
    ("sequence", "unit", "unit_m"), [("bennu-orbit", "1 km", 1e3), ("vesta-rc3", "2000 km", 2e6)]
)
def test_a_mission_is_drawn_whole_and_to_scale(ros, shared, tmp_path, sequence, unit, unit_m):
    recording = open_input(shared / "sequences" / sequence)
    rviz = Rviz(ros, config_file("astroslam.rviz"))
    estimates = ros.collect(Estimate, "astroslam/state")
    launch = ros.run(up("replay", input=recording.path, output=tmp_path))
    ros.wait(lambda: has_a_map(rviz, 12), "a map")
    assert launch.stop() == 0

    assert_frames_the_scene(rviz, NAVIGATION)
    assert rviz.received["Unit"][-1].text == unit
    path_G, truth = rviz.drawn("Estimated path") * unit_m, recording.truth()
    assert np.abs(path_G - truth.r_SG_G[: len(path_G)]).max() < 0.02 * np.linalg.norm(path_G[0])
    radius_m = np.median(np.linalg.norm(rviz.drawn("Landmarks"), axis=1)) * unit_m
    assert radius_m == pytest.approx(recording.mission.body.radius, rel=0.2)

    # The frustum starts at the spacecraft, and looks at the body.
    frustum, (spacecraft,) = rviz.drawn("Frustum"), rviz.drawn("Pose and 3 sigma")
    assert np.linalg.norm(frustum[0] - spacecraft) < 0.5
    assert np.linalg.norm(frustum[1::4].mean(axis=0)) < 0.2
    pose = rviz.received["Pose and 3 sigma"][-1]
    time_s = from_stamp(pose.header.stamp)
    nearest = min(estimates, key=lambda each: abs(from_stamp(each.header.stamp) - time_s))
    sigma_m = np.sqrt(pose.pose.covariance[[0, 7, 14]].sum()) * unit_m
    assert 0.3 < sigma_m / np.sqrt(from_estimate(nearest).pose_covariance_G[:3, :3].trace()) < 3
