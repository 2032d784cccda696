"""Each safety rule, as the real-time computer sees it: in the packets of a real node."""

import contextlib
import signal
import socket
import time
from dataclasses import replace

import numpy as np
import pytest
from astroslam_msgs.msg import ThrusterCommand
from closed_loop import measured
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from astroslam_ros.io.formats.yaml_files import save_model
from astroslam_ros.nodes.messages.conversions import to_stamp
from astroslam_ros.nodes.messages.testbed_messages import to_odometry
from astroslam_ros.testbed.commands import decode
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.plan import Plan

PLAN = Plan(Testbed())
AT_REST = PLAN.platform(1.0, np.array([[3.4, -0.55, -1.5], np.zeros(3)]))


class Bench:
    """Plays ground truth and the real-time computer. Time is simulated, so load does not matter."""

    def __init__(self, ros, receiver, testbed):
        self.ros, self.receiver, self.time_s = ros, receiver, 1.0
        address = f"127.0.0.1:{receiver.getsockname()[1]}"
        self.process = ros.start(
            "trajectory_tracker", use_sim_time=True, command_address=address, testbed=testbed
        )
        self.states = ros.publisher(Odometry, "platform/state")
        self.clock = ros.publisher(Clock, "/clock")
        # The node may hear nothing until it has found these publishers in turn.
        ros.wait(lambda: self.send_state() or self.packets(), "a first packet")
        self.step()

    def send_state(self, offset_m=0.0, **changes):
        self.time_s += 0.01
        motion = replace(AT_REST, time_s=self.time_s, r_I=AT_REST.r_I + np.array([0, offset_m, 0]))
        self.states.publish(to_odometry(replace(motion, **changes), "arena", "true_platform"))

    def packets(self):
        commands = []
        with contextlib.suppress(BlockingIOError):
            while True:
                commands.append(decode(self.receiver.recv(99), 12)[0])
        return commands

    def answer(self, prompt=lambda: None):
        def arrived():
            prompt()
            return [command for command in self.packets() if command.time_s > self.time_s - 1e-6]

        return self.ros.wait(arrived, "a packet")[-1]

    def step(self, offset_m=0.0, **changes):
        self.send_state(offset_m, **changes)
        return self.answer()

    def open_a_valve(self):
        self.step()
        assert self.ros.call(Trigger, "tracker/arm").success
        return self.ros.wait(lambda: any((command := self.step(0.02)).valves) and command)

    def assert_stays_closed(self, command, reason):
        for later in (command, self.step(), self.step()):
            assert not later.armed
            assert not any(later.valves)
        self.ros.wait_status("trajectory_tracker", reason)


@pytest.fixture
def receiver():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        yield receiver


@pytest.fixture
def bench(ros, receiver, tmp_path):
    save_model(tmp_path / "testbed.yaml", measured(Testbed()))
    return Bench(ros, receiver, tmp_path / "testbed.yaml")


def test_each_rule_closes_the_valves_until_the_next_arming(ros, bench):
    bench.assert_stays_closed(bench.step(0.02), "not armed yet")

    bench.open_a_valve()
    bench.time_s += 0.15
    command = bench.answer(lambda: bench.clock.publish(Clock(clock=to_stamp(bench.time_s))))
    bench.assert_stays_closed(command, "stale pose")

    bench.open_a_valve()
    command = bench.step(offset_m=1.2)
    assert "fence" in ros.call(Trigger, "tracker/arm").message
    bench.assert_stays_closed(command, "fence breach")

    bench.open_a_valve()
    bench.assert_stays_closed(bench.step(offset_m=0.08), "large tracking error")

    bench.open_a_valve()
    assert ros.call(Trigger, "tracker/stop").success
    bench.assert_stays_closed(bench.answer(), "stop requested")

    bench.open_a_valve()
    assert bench.process.stop(signal.SIGINT) == 0
    assert [(last.armed, any(last.valves)) for last in bench.packets()] == [(False, False)] * 3


def test_placeholders_start_but_open_no_valve(ros, receiver):
    bench = Bench(ros, receiver, testbed="")
    for service in ("tracker/arm", "tracker/brake"):
        answer = ros.call(Trigger, service)
        assert not answer.success
        assert "platform.mass_kg, platform.thrusters, arena.x_m, arena.y_m" in answer.message
    bench.assert_stays_closed(bench.step(0.02), "not armed yet")


def test_a_dead_link_disarms_and_its_return_does_not_arm(ros, bench):
    commands = ros.collect(ThrusterCommand, "tracker/thrusters")
    bench.open_a_valve()
    ros.wait(lambda: bench.step() and commands)
    address = bench.receiver.getsockname()
    bench.receiver.close()
    ros.wait(lambda: bench.send_state() or not commands[-1].armed, "the tracker to disarm")
    assert "dead link" in ros.call(Trigger, "tracker/arm").message
    with socket.socket(type=socket.SOCK_DGRAM) as bench.receiver:
        bench.receiver.bind(address)
        bench.receiver.setblocking(False)
        ros.wait(lambda: bench.send_state() or bench.packets(), "packets again")
        assert not any(bench.step(0.02).armed for _ in range(50))
        bench.assert_stays_closed(bench.step(), "dead link")
        bench.open_a_valve()


def test_brake_pushes_against_the_motion_outside_the_fence(ros, bench):
    leaving = {"offset_m": 1.2, "v_I": np.array([0.0, 0.2, 0.0])}
    bench.step(**leaving)
    assert not ros.call(Trigger, "tracker/arm").success
    assert ros.call(Trigger, "tracker/brake").success
    command = ros.wait(lambda: any((command := bench.step(**leaving)).valves) and command)
    assert (AT_REST.R_IB @ [*command.wrench[:2], 0])[1] < -3.5
    ros.wait_status("trajectory_tracker", "brake: brake requested")
    assert ros.call(Trigger, "tracker/stop").success
    bench.assert_stays_closed(bench.answer(), "stop requested")


def test_the_loop_goes_on_while_the_approach_is_planned(ros, bench):
    """No leg fits this state, so the search tries every duration, which takes a while."""
    hopeless = {"v_I": np.array([0.3, 0.0, 0.0])}
    bench.step(**hopeless)
    arming = ros.node.create_client(Trigger, "tracker/arm")
    ros.wait(arming.service_is_ready)

    def steps_during_a_call():
        call, steps = arming.call_async(Trigger.Request()), 0
        while not call.done():
            steps += bool(bench.step(**hopeless))
        assert "no approach leg" in call.result().message
        return steps

    # A loop that waited for the search would answer a state or two around each call.
    assert any(steps_during_a_call() > 5 for _ in range(20))


def test_an_unsettled_state_or_a_second_tracker_forbids_arming(ros, bench):
    bench.time_s += 1
    bench.send_state(settled=False)
    bench.answer(lambda: bench.clock.publish(Clock(clock=to_stamp(bench.time_s))))
    assert "stale pose" in ros.call(Trigger, "tracker/arm").message
    bench.step()
    ros.node.create_publisher(ThrusterCommand, "tracker/thrusters", 1)

    def refused():
        ros.call(Trigger, "tracker/stop")
        return "two trackers" in ros.call(Trigger, "tracker/arm").message

    ros.wait(refused, "a refusal")


def test_a_killed_tracker_leaves_a_command_that_expires(ros, bench):
    commands = ros.collect(ThrusterCommand, "tracker/thrusters")
    wrenches = ros.collect(WrenchStamped, "tracker/wrench")
    bench.open_a_valve()
    ros.wait(lambda: bench.step(0.02) and wrenches and commands and any(commands[-1].open))
    last = ros.wait(lambda: any((command := bench.step(0.02)).valves) and command)
    bench.process.stop(signal.SIGKILL)
    assert last.open_for_s(last.time_s, last.time_s + 60) == pytest.approx(0.05)
    assert commands[-1].lifetime == 0.05
    force_P = wrenches[-1].wrench.force
    assert (AT_REST.R_IB @ [force_P.x, force_P.y, force_P.z])[1] < -1.0


def test_on_the_wall_clock_it_notices_silence_and_sends_no_packets_unasked(ros, tmp_path):
    (tmp_path / "testbed.yaml").write_text("limits: {pose_age_s: 2.0}")
    ros.start("trajectory_tracker", testbed=str(tmp_path / "testbed.yaml"))
    commands = ros.collect(ThrusterCommand, "tracker/thrusters")
    states = ros.publisher(Odometry, "platform/state")
    ros.wait_status("trajectory_tracker", "waiting for Odometry")

    def armed():
        states.publish(to_odometry(replace(AT_REST, time_s=time.time()), "arena", "true_platform"))
        return ros.call(Trigger, "tracker/arm").success

    ros.wait(armed)
    status = ros.wait_status("trajectory_tracker", "stale pose")
    ros.wait(lambda: commands and not commands[-1].armed)
    values = {pair.key: pair.value for pair in status.values}
    assert values["udp"] == "off"
    assert float(values["rate_hz"]) > 0
    assert float(values["worst_gap_ms"]) > 0
