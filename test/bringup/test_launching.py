"""What `astroslam up` and `ros2 launch` must both do."""

import os
import signal
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from launchers import children, either_launcher, is_running, up
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from astroslam_ros.bringup.sim import free_port
from astroslam_ros.io.bags.writer import BagWriter

OWN_MISSION = {"first_state": False, "mission": ROOT / "config" / "mission.yaml"}


def no_devices(tmp_path, **more):
    return {"output": tmp_path / "out", "start_camera": False, "start_vicon": False, **more}


@either_launcher
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL, signal.SIGHUP])
def test_every_node_ends_with_its_launcher_and_the_bag_is_whole(ros, tmp_path, launcher, number):
    launch = ros.run(launcher("testbed", **no_devices(tmp_path, record=True)))
    for name in ("recorder", "trajectory_tracker"):
        ros.wait_status(name)
    nodes = children(launch.pid)
    assert len(nodes) == 7
    launch.ended_on_purpose = True
    # A closed terminal signals the whole group.
    (os.killpg if number == signal.SIGHUP else os.kill)(launch.pid, number)
    ros.wait(lambda: not any(map(is_running, nodes)), "the nodes to end")
    assert (tmp_path / "out" / "bag" / "metadata.yaml").exists()


def test_a_recorder_closes_its_bag_on_sighup(ros, tmp_path):
    recorder = ros.start("recorder", output=tmp_path)
    ros.wait_status("recorder")
    assert recorder.stop(signal.SIGHUP) == 0
    assert (tmp_path / "metadata.yaml").exists()


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("replay", {"input": "absent"}, "absent: no such sequence folder or bag"),
        ("sim", {"world": "absent.yaml"}, "absent.yaml"),
        ("testbed", {"command_address": "speedgoat", **OWN_MISSION}, "IPv4 address and a port"),
        ("testbed", {"set": "backend.dynamix=false"}, "dynamics"),
    ],
)
def test_a_node_names_bad_input_and_no_earlier_work_is_lost(ros, tmp_path, name, given, cause):
    output = tmp_path / "out"
    BagWriter(output / "bag").close()
    (output / "bag" / "earlier.mcap").write_text("earlier")
    (output / "online.tum").write_text("earlier")
    arguments = no_devices(tmp_path) if name == "testbed" else {"output": output}
    launch = ros.run(up(name, **arguments, **given, overwrite=True, record=True))
    assert launch.finish() == 2
    assert cause in launch.output
    assert "Traceback" not in launch.output
    assert (output / "online.tum").read_text() == "earlier"
    assert list(output.glob("bag*/earlier.mcap"))


@either_launcher
def test_the_example_parameters_reach_their_nodes_in_a_namespace(ros, tmp_path, launcher):
    file = ROOT / "config" / "parameters.yaml"
    vicon = {"start_vicon": True, "vicon_address": "127.0.0.1", "vicon_port": free_port()}
    arguments = no_devices(tmp_path, namespace="a/b", parameters=file) | vicon
    ros.run(launcher("testbed", **arguments))
    # The camera's driver would look for a camera on the network, so it has a test of its own.
    wanted = yaml.safe_load(file.read_text())
    del wanted["/**/flir_camera"]
    for pattern, section in wanted.items():
        values = section["ros__parameters"]
        node = pattern.replace("/**", "a/b")
        ros.wait_status(node)
        request = GetParameters.Request(names=list(values))
        answer = ros.call(GetParameters, f"{node}/get_parameters", request)
        assert [parameter_value_to_python(each) for each in answer.values] == list(values.values())


def test_a_node_that_lacks_the_messages_says_what_to_do():
    script = "import sys; sys.modules['astroslam_msgs'] = None; import astroslam_ros.nodes.player"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 1
    (line,) = ended.stderr.splitlines()
    assert "need astroslam_msgs" in line
    assert "make workspace" in line
