"""Real node processes, and a node of the test's own that talks to them over DDS."""

import contextlib
import os
import signal
import subprocess
import threading
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from astroslam_ros.bringup.command_line import node_command
from astroslam_ros.bringup.description import NodeSpec

PATIENCE_S = float(os.environ.get("ASTROSLAM_TEST_PATIENCE_S", 240))
"""Only a failing test waits this long."""


class Process(subprocess.Popen):
    """A process in a group of its own, with its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        self.ended_on_purpose = False
        with log.open("w") as stream:
            super().__init__(
                command, stdout=stream, stderr=subprocess.STDOUT, start_new_session=True, **options
            )

    @property
    def output(self):
        return self.log.read_text()

    def finish(self, timeout_s=PATIENCE_S):
        """Wait for it to end by itself, and return its exit status."""
        self.ended_on_purpose = True
        return self.wait(timeout_s)

    def stop(self, number=signal.SIGINT):
        """Signal it, and return its exit status."""
        self.ended_on_purpose = True
        self.send_signal(number)
        return self.finish()


class Graph:
    """``node`` is spun on a thread. The processes' output is shown when a test fails."""

    def __init__(self, logs):
        self._logs = logs
        self._processes = []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("test", context=self._context)
        self._diagnostics = self.collect(DiagnosticArray, "/diagnostics")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def start(self, name, namespace="", remappings=None, **parameters):
        """Start ``astroslam_ros.nodes.NAME`` with these ROS parameters."""
        return self.run(node_command(NodeSpec(name, parameters, remappings or {}), namespace))

    def run(self, command, **options):
        """Start any command in this graph's domain."""
        log = self._logs / f"process-{len(self._processes)}.log"
        self._processes.append(Process([str(word) for word in command], log, **options))
        return self._processes[-1]

    def collect(self, kind, topic, qos=1000):
        """A list that grows with each message on a topic."""
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def publisher(self, kind, topic, qos=1000, subscribers=1):
        """A publisher, once it has that many subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"readers of {topic}")
        return publisher

    def call(self, kind, service, request=None):
        """Call a service, and return its response."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        future = client.call_async(request or kind.Request())
        self.wait(future.done, f"an answer from {service}")
        return future.result()

    def statuses(self, name):
        """Every DiagnosticStatus so far from a node, such as ``frontend`` or ``left/frontend``."""
        lines = [line for array in list(self._diagnostics) for line in array.status]
        return [line for line in lines if line.name == f"/{name}"]

    def wait_status(self, name, text=""):
        """Wait until a node has reported a message that holds the text, and return that status."""
        return self.wait(
            lambda: [line for line in self.statuses(name) if text in line.message],
            f"{name} to report {text!r}",
        )[-1]

    def wait(self, condition, what="a condition", timeout_s=PATIENCE_S):
        """Return the condition's first true value. Fail at once if a process has crashed."""
        deadline_s = time.monotonic() + timeout_s
        while not (value := condition()):
            for process in self._processes:
                crashed = process.poll() and not process.ended_on_purpose
                assert not crashed, f"status {process.returncode} while waiting for {what}"
            assert time.monotonic() < deadline_s, f"timed out waiting for {what}"
            time.sleep(0.01)
        return value

    def close(self):
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(30)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            print(f"--- {' '.join(process.args)}: status {process.wait()}\n{process.output}")
        self._closing.set()
        self._thread.join()
        self.node.destroy_node()
        self._context.shutdown()

    def _spin(self):
        executor = SingleThreadedExecutor(context=self._context)
        executor.add_node(self.node)
        while not self._closing.is_set():
            executor.spin_once(timeout_sec=0.05)
        executor.shutdown()
