import socket
import time

import pytest
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TransformStamped
from launchers import up
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from astroslam_ros.bringup.sim import free_port
from astroslam_ros.core import rotations
from astroslam_ros.io.bags.bag import Bag
from astroslam_ros.io.bags.survey import survey
from astroslam_ros.nodes.messages.conversions import from_quaternion, to_pose_stamped
from astroslam_ros.nodes.messages.testbed_messages import from_odometry
from astroslam_ros.nodes.messages.transforms import to_transform
from astroslam_ros.sim.lab import Lab
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.commands import decode
from astroslam_ros.testbed.devices.vicon_packet import parse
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
        launch = ros.run(up("testbed", **arguments))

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


@pytest.mark.parametrize("kind", [PoseStamped, TransformStamped])
def test_another_bridge_can_take_the_place_of_ours(ros, tmp_path, kind):
    plan = load_plan(None)
    lab = Lab(plan, World(), seed=0)
    attitudes = ros.collect(QuaternionStamped, "lab/star_tracker/attitude")
    states = ros.collect(Odometry, "lab/platform/state")
    others = {"start_camera": False, "start_vicon": False, "platform_topic": "/mocap/astros"}
    launch = ros.run(up("testbed", output=tmp_path, namespace="lab", record=True, **others))
    ros.wait_status("lab/ground_truth", "waiting for PoseStamped on /mocap/astros")
    ros.wait_status("lab/recorder")
    poses = ros.node.create_publisher(kind, "/mocap/astros", qos_profile_sensor_data)

    def arrived():
        seen = parse(lab.vicon_datagram()).objects["platform"]
        if kind is PoseStamped:
            poses.publish(to_pose_stamped(time.time(), "world", seen.R_IO, seen.r_I))
        else:
            poses.publish(to_transform(time.time(), "world", "astros", seen.R_IO, seen.r_I))
        return attitudes and len(states) > 100 and from_odometry(states[-1]).settled

    ros.wait(arrived, "a state and an attitude")
    assert from_odometry(states[-1]).r_I == pytest.approx(lab.platform.motion.r_I, abs=1e-3)
    R_IS = rotations.from_quaternion(from_quaternion(attitudes[-1].quaternion))
    assert rotations.angle_between(R_IS, plan.camera(lab.platform.motion).R_IB) < 2e-3
    assert not ros.statuses("lab/vicon_bridge")
    assert launch.stop() == 0
    recorded = {topic.name: topic.message_type for topic in survey(Bag(tmp_path / "bag"))}
    assert recorded["/mocap/astros"].endswith(kind.__name__)
