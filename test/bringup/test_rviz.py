"""RViz cannot be opened here, so its configuration is held against a flight's live topics."""

import importlib
import sys

import yaml

from astroslam_ros.bringup.files import config_file
from astroslam_ros.io.results import read_result

TYPES = {
    "Path": "nav_msgs",
    "Odometry": "nav_msgs",
    "PointCloud2": "sensor_msgs",
    "Image": "sensor_msgs",
    "Marker": "visualization_msgs",
}


def subscribe_as_rviz(ros, display):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    name, topic = display["Class"].removeprefix("rviz_default_plugins/"), display["Topic"]
    qos = QoSProfile(
        depth=topic["Depth"],
        reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
        durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
    )
    kind = getattr(importlib.import_module(f"{TYPES[name]}.msg"), name)
    return ros.collect(kind, topic["Value"], qos)


def test_every_display_gets_data_in_the_fixed_frames_tree_and_ctrl_c_saves(ros, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from tf2_msgs.msg import TFMessage

    manager = yaml.safe_load(config_file("astroslam.rviz").read_text())["Visualization Manager"]
    shown = {display["Name"]: subscribe_as_rviz(ros, display) for display in manager["Displays"]}
    moving = ros.collect(TFMessage, "tf")
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = ros.collect(TFMessage, "tf_static", latched)
    launch = ros.run([sys.executable, "-m", "astroslam_ros", "up", "sim", f"output:={tmp_path}"])
    for name, messages in shown.items():
        ros.wait(lambda messages=messages: messages, name, timeout_s=600)

    def links():
        transforms = [each for message in moving + static for each in message.transforms]
        return {(each.child_frame_id, each.header.frame_id) for each in transforms}

    frames = {messages[0].header.frame_id for messages in shown.values()}
    root = manager["Global Options"]["Fixed Frame"]
    ros.wait(lambda: frames <= {root, *dict(links())}, "every frame in TF")
    assert launch.stop() == 0
    parents = dict(found := links())
    assert len(parents) == len(found), "a frame has two parents"
    assert all([*parents, *parents.values()])
    assert set(parents.values()) - set(parents) == {root}
    assert (tmp_path / "summary.json").exists()
    assert len(read_result(tmp_path).final.times_s) > 0
