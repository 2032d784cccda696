"""The node base, through a small real node."""

import signal
import sys

import pytest

PROBE = """
from std_msgs.msg import String
from astroslam_ros.nodes.runtime.base import Node, Status, run

class Probe(Node):
    def __init__(self):
        super().__init__("probe")
        self.rate = self.parameter("rate", 1.0, "A rate.")
        self.heard = []
        self.words = self.listen(String, "words", self.heard.append)
        if self.parameter("fail", False, "Whether the worker fails."):
            self.start_worker(lambda: open("/"))

    def status(self):
        return Status(message=f"rate {self.rate}" if self.heard else self.words.waiting())

    def close(self):
        print("closed")

run(Probe)
"""


def start_probe(ros, *settings):
    arguments = [word for setting in settings for word in ("-p", setting)]
    return ros.run([sys.executable, "-c", PROBE, "--ros-args", *arguments])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_node_with_status_0(ros, number):
    probe = start_probe(ros)
    ros.wait_status("probe", "waiting for String on /words (no publisher)")
    assert probe.stop(number) == 0
    assert probe.output.endswith("closed\n")


def test_a_whole_number_serves_as_a_rate_and_a_best_effort_publisher_is_heard(ros):
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import String

    start_probe(ros, "rate:=5")
    words = ros.publisher(String, "words", qos_profile_sensor_data)
    ros.node.create_timer(0.05, lambda: words.publish(String()))
    assert ros.wait_status("probe", "rate").message == "rate 5.0"


def test_a_bad_parameter_gets_one_line_and_status_2(ros):
    probe = start_probe(ros, "rate:=fast")
    assert probe.finish() == 2
    assert probe.output == "astroslam: parameter rate: expected a value of type float, not 'fast'\n"


def test_a_failed_worker_closes_the_node_with_status_1(ros):
    probe = start_probe(ros, "fail:=true")
    assert probe.finish() == 1
    assert "closed" in probe.output
    assert "Is a directory" in probe.output
