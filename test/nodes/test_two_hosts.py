"""The camera on the platform's computer, and the frontend on the ground station."""

import json
import os
import sys

import fake_camera
from astroslam_msgs.msg import Tracks
from private_network import in_private_network, ip, second_host

from astroslam_ros.bringup.command_line import node_command
from astroslam_ros.bringup.description import NodeSpec
from astroslam_ros.core.camera import Camera
from astroslam_ros.io.calibration import save_camera

GROUND, ON_BOARD = "192.168.77.1", "192.168.77.2"
MISSION = """
body: {gm: 0.00078, radius: 0.045, attitude: [0, 0, 0, 1], spin: [0, 0, 0.07]}
initial_state:
  {position: [0, 0, -3], position_sigma: 0.002, velocity: [0.016, 0, 0], velocity_sigma: 0.001}
"""


def bytes_received():
    return json.loads(ip("-json -statistics link show link0"))[0]["stats64"]["rx"]["bytes"]


@in_private_network
def test_images_and_calibration_cross_the_link_to_the_frontend(ros, tmp_path):
    camera = Camera(*fake_camera.SENSOR_SIZE, 7000, 7000, 320, 256)
    save_camera(tmp_path / "camera.yaml", camera)
    (tmp_path / "mission.yaml").write_text(MISSION)
    on_board = second_host(ros, GROUND, ON_BOARD)
    tracks = ros.collect(Tracks, "astroslam/tracks")

    frontend = NodeSpec("frontend", {"mission": tmp_path / "mission.yaml", "preset": "paper"})
    ros.run(node_command(frontend), env={**os.environ, "ROS_STATIC_PEERS": ON_BOARD})
    settings = {
        "device": fake_camera.ADDRESS,
        "calibration": tmp_path / "camera.yaml",
        "rate_hz": 5,
    }
    ros.run([*on_board, sys.executable, fake_camera.__file__])
    ros.run(
        [*on_board, *node_command(NodeSpec("flir_camera", settings))],
        env={**os.environ, "ROS_STATIC_PEERS": GROUND},
    )

    ros.wait(lambda: len(tracks) >= 5, "tracks of the on-board camera's images")
    assert tracks[0].camera.k.tolist() == camera.K.ravel().tolist()
    assert bytes_received() > 5 * camera.width * camera.height
