"""The control loop through real nodes, with no camera, on a bad day."""

import signal

import numpy as np
import pytest
from astroslam_msgs.msg import FirstState, ThrusterCommand, TrackerStatus
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from astroslam_ros.bringup.sim import free_port
from astroslam_ros.io.tabular.tables import read_table
from astroslam_ros.io.truth import read_truth
from astroslam_ros.nodes.messages.conversions import from_stamp
from astroslam_ros.nodes.messages.first_state import mission_from
from astroslam_ros.nodes.runtime.base import LATCHED
from astroslam_ros.testbed.planning import load_plan

TESTBED = "orbit: {duration_s: 6, lead_in_s: 2}\nasteroid: {vicon_object: rock}"


class Loop:
    def __init__(self, ros, folder):
        self.ros, self.port, self.output = ros, free_port(), folder / "out"
        self.testbed, self.world = folder / "testbed.yaml", folder / "world.yaml"
        self.testbed.write_text(TESTBED)
        self.world.write_text("start_offset: [0.02, 0.0, 0.01]")
        self.statuses = ros.collect(TrackerStatus, "tracker/status", LATCHED)
        self.first_states = ros.collect(FirstState, "astroslam/first_state", LATCHED)
        self.truth = ros.start("ground_truth", testbed=self.testbed, output=self.output)
        self.tracker = ros.start("trajectory_tracker", testbed=self.testbed, use_sim_time=True)

    def bridge(self):
        return self.ros.start(
            "vicon_bridge", address="127.0.0.1", port=self.port, use_sim_time=True
        )

    def simulator(self, **parameters):
        files = {"testbed": self.testbed, "world": self.world}
        return self.ros.start("simulator", port=self.port, images=False, **files, **parameters)


@pytest.fixture
def loop(ros, tmp_path):
    return Loop(ros, tmp_path)


def test_a_killed_bridge_closes_the_valves_and_its_return_does_not_open_them(ros, loop):
    commands = ros.collect(ThrusterCommand, "tracker/thrusters")
    bridge, simulator = loop.bridge(), loop.simulator(fly=False, rate=1.0, patience_s=8.0)
    # Until the simulator hears the tracker it runs in real time, where load makes poses stale.
    ros.wait_status("simulator", "tracker: disarmed")
    ros.wait(lambda: ros.call(Trigger, "tracker/arm").success, "arming")
    start = ros.wait(lambda: loop.first_states, "the orbit")[0]
    bridge.stop(signal.SIGKILL)
    ros.wait(lambda: "stale pose" in loop.statuses[-1].reason, "the tracker to notice")
    ended = ros.wait(lambda: loop.first_states[1:], "navigation to be ended")[-1]
    assert (ended.header, ended.end) == (start.header, loop.statuses[-1].header.stamp)

    def since_the_outage():
        return [c for c in list(commands) if from_stamp(c.header.stamp) >= from_stamp(ended.end)]

    loop.bridge()
    ros.wait(lambda: len({from_stamp(c.pose_stamp) for c in since_the_outage()}) > 30, "poses")
    assert not any(command.armed or any(command.open) for command in since_the_outage())

    # A flight that ends early is a failure of the simulation that flew it.
    assert simulator.stop() == 0
    simulator = loop.simulator(rate=1.0)
    ros.wait(lambda: commands[-1].armed, "another flight")
    assert ros.call(Trigger, "tracker/stop").success
    assert simulator.finish() == 1
    assert "stop requested" in simulator.output.splitlines()[-1]


def test_stopping_the_whole_launch_is_no_failed_flight_even_if_the_tracker_goes_first(ros, loop):
    loop.bridge()
    simulator = loop.simulator()
    ros.wait(lambda: loop.statuses and loop.statuses[-1].phase == "approach", "arming")
    loop.tracker.send_signal(signal.SIGTERM)
    ros.wait(lambda: loop.statuses[-1].phase == "disarmed" or loop.tracker.poll() == 0, "its end")
    assert simulator.stop(signal.SIGTERM) == 0


def test_a_restarted_simulator_ends_one_flight_and_flies_another(ros, loop):
    frames = ros.collect(TFMessage, "tf")
    fixed = ros.collect(TFMessage, "tf_static", LATCHED)
    loop.bridge()
    first = loop.simulator(rate=1.0)
    ros.wait(lambda: loop.first_states, "the orbit")
    first.stop(signal.SIGKILL)

    # A camera that exposes whenever the truth is published.
    camera = ros.publisher(CameraInfo, "camera/camera_info")
    ros.node.create_subscription(
        Odometry, "truth/odometry", lambda pose: camera.publish(CameraInfo(header=pose.header)), 100
    )
    assert loop.simulator().finish() == 0
    assert loop.truth.stop() == 0
    assert "time jumped back" in loop.truth.output
    assert "6.0 s of orbit. Tracking RMS" in loop.truth.output
    reasons = [status.reason for status in loop.statuses]
    assert any("time jumped back" in reason or "stale pose" in reason for reason in reasons)

    earlier = read_table(loop.output.with_suffix(".1") / "tracking.csv").times_s
    tracking = read_table(loop.output / "tracking.csv", ["ref_x", "ref_y", "ref_z", "x", "y", "z"])
    assert np.ptp(earlier) < 5.9
    assert np.diff(tracking.times_s) == pytest.approx(np.full(len(tracking.times_s) - 1, 0.01))
    assert np.abs(tracking.values[:, :3] - tracking.values[:, 3:]).max() < 2e-3

    plan, mission = load_plan(loop.testbed), mission_from(loop.first_states[-1], None)
    assert mission.initial_state.time == tracking.times_s[0]
    assert mission.initial_state.velocity == pytest.approx(plan.desired_camera(0).v_I, abs=1.5e-3)
    truth, arm = read_truth(loop.output), plan.arm(tracking.times_s[0])
    elapsed_s = truth.times_s[-1] - arm.start_s
    desired = plan.desired_camera(elapsed_s).seen_from(arm.at(truth.times_s[-1]))
    assert truth.r_SG_G[-1] == pytest.approx(desired.r_I, abs=5e-3)

    transforms = [one for message in frames + fixed for one in message.transforms]
    assert {(one.header.frame_id, one.child_frame_id) for one in transforms} == {
        ("inertial", "arena"),
        ("arena", "true_asteroid"),
        ("arena", "true_platform"),
        ("true_platform", "true_spacecraft"),
    }


def test_the_simulator_arms_nothing_while_a_second_tracker_shares_its_topics(ros, loop):
    simulator, other = loop.simulator(), ros.publisher(ThrusterCommand, "tracker/thrusters")
    # Once it has acknowledged a message, the simulator has discovered this publisher too.
    other.publish(ThrusterCommand(open=[False] * 12))
    ros.wait(lambda: other.wait_for_all_acked(Duration(seconds=1)), "the simulator to hear it")
    loop.bridge()
    assert simulator.finish() == 1
    assert "two trackers share these topics" in simulator.output.splitlines()[-1]
    assert {status.phase for status in loop.statuses} == {TrackerStatus.DISARMED}
