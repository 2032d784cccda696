"""A pause is no trouble while a source sets the pace, and is trouble once none does."""

import sys

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool

from astroslam_ros.nodes.messages.conversions import to_header
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, OK

LATE = """
from astroslam_ros.nodes.runtime import base, pace
from astroslam_ros.nodes.playback import pacer

base.LOG_PERIOD_S, base.LOADING_S, pacer.STARTING_S = 0.0, 0.0, 3.0

class Source(base.Node):
    def __init__(self):
        super().__init__("source")
        self.pacer = pacer.Pacer(self)
        self.pacer.announce(pace.offer_pace(self), lambda: True)
        self.reports = 0

    def status(self):
        self.reports += 1
        usual_s = 1e9 if self.reports == 1 else 0.1
        return base.Status(base.WARN, self.pacer.trouble or "no input", usual_s=usual_s)

base.run(Source)
"""


def test_a_silent_sensor_is_lost_once_the_simulators_beat_has_stopped_whatever_a_player_says(ros):
    node = ros.start("attitude_input", gyro=False, timeout_s=0.2)
    beats = ros.publisher(Bool, topics.PACED)
    poses = ros.publisher(PoseStamped, "vicon/platform/pose")
    beats.publish(Bool(data=True))
    beating = ros.node.create_timer(0.1, lambda: beats.publish(Bool(data=True)))
    poses.publish(PoseStamped(header=to_header(1.0, "arena")))
    ros.wait_status("attitude_input", "receiving")
    seen = len(ros.statuses("attitude_input"))
    ros.wait(lambda: len(ros.statuses("attitude_input")) >= seen + 3)
    assert {line.level for line in ros.statuses("attitude_input")[seen:]} == {OK}

    beating.cancel()
    ros.node.create_timer(0.1, lambda: beats.publish(Bool(data=False)))
    assert ros.wait_status("attitude_input", "test is silent").level == ERROR
    ros.wait(lambda: "attitude lost" in node.output, "the warning")
    assert node.output.count("[WARN]") == 1


def test_a_wait_turns_into_a_warning_and_a_source_with_no_nodes_stops_its_beat(ros):
    beats = ros.collect(Bool, topics.PACED)
    source = ros.run([sys.executable, "-c", LATE])
    ros.wait(lambda: "no word from the frontend or the backend" in source.output)
    first, *_, last = source.output.splitlines()
    assert (first[:6], last[:6]) == ("[INFO]", "[WARN]")

    def after_two_reports():
        seen = len(ros.statuses("source"))
        ros.wait(lambda: len(ros.statuses("source")) >= seen + 2)
        return len(beats)

    assert after_two_reports() == after_two_reports()
