"""The launch files under the real `ros2 launch`, alone and included by another file."""

import os
import signal
import subprocess

import pytest
from launchers import children, is_running, needs_workspace, ros2_launch

from astroslam_ros.bringup.processes import LISTS, declared_arguments
from astroslam_ros.bringup.sim import free_port
from astroslam_ros.io.results import read_result
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

pytestmark = needs_workspace

PARENT = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import PushRosNamespace, SetRemap
from launch_ros.substitutions import FindPackageShare

def generate_launch_description():
    file = PathJoinSubstitution([FindPackageShare("astroslam_ros"), "launch", "{name}.launch.py"])
    return LaunchDescription([GroupAction([
        PushRosNamespace("left"),
        SetRemap("astroslam/odometry", "pose"),
        IncludeLaunchDescription(file, launch_arguments={arguments}),
    ])])
"""
OWN = """
from launch import LaunchDescription
from launch_ros.actions import Node

def generate_launch_description():
    return LaunchDescription([Node(package="astroslam_ros", executable="trajectory_tracker")])
"""


def arguments_for(name, folder):
    """A short run of each launch file. 2026 is a name that YAML would take for a number."""
    if name == "replay":
        Simulation(load_scenario("lab", ["frames=8", "lens.scale=0.4"])).write(folder / "in")
        return {"output": "2026", "input": "in", "set": "frontend.patch.features=200"}
    if name == "sim":
        (folder / "testbed.yaml").write_text("orbit: {duration_s: 6, lead_in_s: 2}")
        return {"output": "2026", "testbed": "testbed.yaml"}
    vicon = {"vicon_address": "127.0.0.1", "vicon_port": str(free_port())}
    return {"output": "2026", "start_camera": "false", **vicon}


def include(folder, name, arguments):
    (folder / "parent.launch.py").write_text(
        PARENT.format(name=name, arguments=[*arguments.items()])
    )
    return ["ros2", "launch", "-n", folder / "parent.launch.py"]


@pytest.mark.parametrize("name", LISTS)
def test_it_shows_the_same_arguments_as_up(name):
    shown = subprocess.check_output([*ros2_launch(name), "--show-args"], text=True)
    names = [line.strip(" ':") for line in shown.splitlines() if line.endswith("':")]
    assert names == [each.name for each in declared_arguments(name)]


@pytest.mark.parametrize("included", [False, True])
@pytest.mark.parametrize("name", LISTS)
def test_it_runs_alone_and_under_a_parents_namespace_and_remapping(ros, tmp_path, name, included):
    arguments = arguments_for(name, tmp_path)
    command = include(tmp_path, name, arguments) if included else ros2_launch(name, **arguments)
    launch = ros.run(command, cwd=tmp_path)
    prefix, odometry = ("left/", "/left/pose") if included else ("", "/astroslam/odometry")
    ros.wait_status(f"{prefix}backend")
    for topic in (odometry, f"/{prefix}tf"):
        ros.wait(lambda topic=topic: ros.node.count_publishers(topic), topic)
    if included:
        topics = dict(ros.node.get_topic_names_and_types())
        outside = {topic for topic in topics if not topic.startswith("/left/")}
        assert outside <= {"/diagnostics", "/parameter_events", "/rosout"}
    if name == "testbed":
        ros.wait_status(f"{prefix}trajectory_tracker", "disarmed")
        assert launch.stop() == 0
    else:
        assert launch.finish() == 0
        assert len(read_result(tmp_path / "2026").final.times_s) >= 6


def test_a_crashed_node_returns_in_its_parents_namespace_but_the_tracker_does_not(ros, tmp_path):
    launch = ros.run(include(tmp_path, "testbed", arguments_for("testbed", tmp_path)), cwd=tmp_path)

    def process_of(name):
        found = children(launch.pid).items()
        return next((each for each in found if any(word.endswith(name) for word in each[1])), None)

    ros.wait_status("left/backend")
    first, _ = process_of("/backend")
    os.kill(first, signal.SIGKILL)
    _, command = ros.wait(lambda: (now := process_of("/backend")) and now[0] != first and now)
    assert {"__ns:=/left", "astroslam/odometry:=pose"} <= set(command)
    os.kill(process_of("/trajectory_tracker")[0], signal.SIGKILL)
    assert launch.finish() == 1


def test_a_node_in_a_users_own_launch_file_ends_with_it_too(ros, tmp_path):
    (tmp_path / "own.launch.py").write_text(OWN)
    launch = ros.run(["ros2", "launch", tmp_path / "own.launch.py"])
    ros.wait_status("trajectory_tracker")
    (tracker,) = children(launch.pid)
    launch.stop(signal.SIGKILL)
    assert ros.wait(lambda: not is_running(tracker), "the tracker to end")


def test_bad_input_is_named_and_fails_the_launch(ros, tmp_path):
    launch = ros.run(ros2_launch("replay", input="absent"), cwd=tmp_path)
    assert launch.finish() == 1
    assert "absent: no such sequence folder or bag" in launch.output
    assert "Traceback" not in launch.output
    assert not list(tmp_path.iterdir())
