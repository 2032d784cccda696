"""Each sensor of the table has a live topic, and only those with samples are waited for."""

import sys

import numpy as np
import small_sequence
from conftest import ROOT
from geometry_msgs.msg import Vector3Stamped
from launchers import up
from navigation_rig import assert_same_answer, navigate_offline
from sensor_msgs.msg import CameraInfo, Image

from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.mission import save_mission
from astroslam_ros.io.results import read_result
from astroslam_ros.nodes.messages import sample_messages
from astroslam_ros.nodes.playback.source import Source
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.sensors import altimeter
from astroslam_ros.sensors.table import SENSORS
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

NODE_WITH_A_SUN_SENSOR = f"""
import sys
sys.path.append({str(ROOT / "test" / "support")!r})
import sun_sensor
from astroslam_ros.sensors.table import SENSORS
SENSORS[sun_sensor.Sun] = sun_sensor.SENSOR

from astroslam_ros.nodes.estimation.navigation import NavigationNode
from astroslam_ros.nodes.runtime.base import OK, Status, run

class Echo(NavigationNode):
    def __init__(self):
        super().__init__("echo", restart_frames=3)

    def status(self):
        return Status(OK, "listening", {{}})

    def on_sample(self, sample):
        print("got", type(sample).__name__, sample.time_s, flush=True)

run(Echo)
"""


def test_ranges_reach_the_estimator_and_the_recorder(ros, tmp_path):
    settings = ["frames=12", "rate_hz=2", "lens.scale=0.4", "mission.initial_state.time=0"]
    settings += ["instruments.altimeter={interval_s: 0.5, sigma_m: 0.002}"]
    settings += ["faults=[{kind: altimeter_zero, start_s: 2, duration_s: 0.5}]"]
    Simulation(load_scenario("lab", settings)).write(tmp_path / "in")
    output = tmp_path / "out"
    assert ros.run(up("replay", input=tmp_path / "in", output=output, record=True)).finish() == 0

    recorded = open_input(output / "bag")
    ours, given = (
        each.streams[altimeter.SENSOR] for each in (recorded, open_input(tmp_path / "in"))
    )
    np.testing.assert_array_equal(ours.times_s, given.times_s)
    np.testing.assert_allclose(ours.values, given.values, rtol=np.finfo(np.float32).eps)
    live, offline = read_result(output), navigate_offline(recorded)
    assert_same_answer(live, offline)
    told, expected = (
        {event.kind for event in each.events if event.kind.endswith("_rejected")}
        for each in (live, offline)
    )
    assert told == expected == {"altimeter_rejected"}


def test_two_sensors_on_one_type_of_message_are_told_apart(ros, tmp_path):
    save_mission(tmp_path / "mission.yaml", small_sequence.mission())
    parameter = f"mission:={tmp_path / 'mission.yaml'}"
    node = ros.run([sys.executable, "-c", NODE_WITH_A_SUN_SENSOR, "--ros-args", "-p", parameter])
    for second, topic in enumerate([topics.THRUST, "sun/direction"]):
        message = Vector3Stamped()
        message.header.stamp.sec = second
        ros.publisher(Vector3Stamped, topic).publish(message)
    ros.wait(lambda: node.output.count("got") == 2, "both samples")
    assert {"got Thrust 0.0", "got Sun 1.0"} <= set(node.output.splitlines())


def test_a_source_awaits_only_the_sensors_that_it_has_samples_of(ros):
    others = [sensor for sensor in SENSORS.values() if sensor is not altimeter.SENSOR]
    without, complete = (Source(ros.node, small_sequence.CAMERA, each) for each in (others, None))
    ros.collect(Image, topics.IMAGE)
    ros.collect(CameraInfo, topics.CAMERA_INFO)
    for sensor in 2 * others:
        ros.collect(sample_messages.message_class(sensor), sensor.topic)
    ros.wait(lambda: without.heard_by(navigation=True), "the source without an altimeter")
    ros.wait(lambda: complete.unheard(navigation=True) == ["/altimeter"], "all but the altimeter")
    assert not complete.heard_by(navigation=True)
