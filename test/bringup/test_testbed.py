import socket
import sys
import time

import pytest
from geometry_msgs.msg import QuaternionStamped

from astroslam_ros.bringup.processes import processes
from astroslam_ros.bringup.sim import free_port
from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.nodes.conversions import from_quaternion
from astroslam_ros.sim.lab import Lab
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.commands import decode
from astroslam_ros.testbed.planning import load_plan


def test_the_testbed_comes_up_disarmed_and_stops_on_ctrl_c(ros, tmp_path):
    plan, port, started_s = load_plan(None), free_port(), time.time()
    lab = Lab(plan, World(), seed=0)
    attitudes = ros.collect(QuaternionStamped, "star_tracker/attitude")
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(60)
        arguments = {
            "output": tmp_path / "out",
            "preset": "dynamics-only",
            "start_camera": "false",
            "vicon_address": "127.0.0.1",
            "vicon_port": port,
            "command_address": f"127.0.0.1:{udp.getsockname()[1]}",
        }
        words = [f"{name}:={value}" for name, value in arguments.items()]
        launch = ros.run([sys.executable, "-m", "astroslam_ros", "up", "testbed", *words])

        def is_up():
            lab.frame = round((time.time() - started_s) * 100)
            udp.sendto(lab.vicon_datagram(), ("127.0.0.1", port))
            said = {line.message for line in ros.statuses("trajectory_tracker")}
            return attitudes and "disarmed: not armed yet" in said and ros.statuses("backend")

        ros.wait(is_up, "every node")
        assert not decode(udp.recv(99), 12)[0].armed
    R_IS = rotations.from_quaternion(from_quaternion(attitudes[-1].quaternion))
    assert rotations.angle_between(R_IS, plan.camera(lab.platform.motion).R_IB) < 2e-3
    assert launch.stop() == 0


def test_only_the_tracker_is_never_respawned(tmp_path):
    started = processes("testbed", {"output": str(tmp_path)})
    assert "flir_camera" in [process.name for process in started]
    assert [process.name for process in started if not process.respawn] == ["trajectory_tracker"]


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("testbed", {"command_address": "speedgoat"}, "IPv4 address and a port"),
        ("testbed", {"vicon_port": "70000"}, "vicon_port"),
        ("testbed", {"first_state": "false"}, "give mission"),
        ("testbed", {"shape": "absent.ply"}, "absent.ply"),
        ("sim", {"seed": "1.5"}, "whole number"),
        ("sim", {"world": "absent.yaml"}, "absent.yaml"),
        ("sim", {"testbed": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(tmp_path, name, given, cause):
    with pytest.raises(InputError, match=cause):
        processes(name, {"output": str(tmp_path / "out"), **given})
    assert not (tmp_path / "out").exists()
