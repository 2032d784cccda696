"""What every node shares: described parameters, diagnostics, workers, signals and exit status."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

import rclpy
import rclpy.node
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.logging import LoggingSeverity
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from astroslam_ros.bringup import console
from astroslam_ros.bringup.files import config_file
from astroslam_ros.bringup.lifetime import on_stop_signals
from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.nodes.runtime.executor import NodeExecutor
from astroslam_ros.nodes.runtime.listener import Listener
from astroslam_ros.nodes.runtime.startup import freeze_heap
from astroslam_ros.nodes.runtime.topics import PACED

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_QUEUE = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For a stream of which a subscriber must miss nothing while it is being discovered."""

REPORT_PERIOD_S = 0.5
LOG_PERIOD_S = 4.0
STARTING_S = 30.0
"""The nodes of a launch come up one by one, so each may lack its inputs for this long."""
LOADING_S = 150.0
"""More, where a player or a simulator has to open its input or build its asteroid first."""
SHARE_DONE = "share done"
"""The key on /diagnostics of a source's progress, from 0 to 1."""
SHARED_MEMORY_BYTES = 2**30
"""Free in /dev/shm, for our DDS profile. A container often has too little."""

# tf2_ros names its topics absolutely. These rules give each namespace a tree of its own, and
# come last so that the user's own rules win.
DEFAULT_REMAPPINGS = ["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]

T = TypeVar("T")


@dataclass(frozen=True)
class Status:
    """A node's line on /diagnostics. Keep counts in ``values``: a new message is also logged."""

    level: bytes = OK
    message: str = "running"
    values: Mapping[str, object] = field(default_factory=dict)
    usual_s: float = 0.0
    """Until the node is this old, the status is part of a sound start, and logged as no warning."""
    progress: tuple[float, str] | None = None
    """Of a source: the share of the run that is done, and the stage's name for a progress bar."""
    detail: str = ""
    """Logged after the message of a warning. It may change without a new line in the log."""


class Node(rclpy.node.Node):
    """A node for ``run``. Subclasses override ``status``, and ``close`` if they hold anything."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.stopping = threading.Event()
        self.error: BaseException | None = None
        self._listeners: list[Listener] = []
        self._workers: list[threading.Thread] = []
        self._logged = ("", False)
        self._born_s = self._logged_at_s = time.monotonic()
        if console.is_brief():
            self.get_logger().set_level(LoggingSeverity.WARN)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(REPORT_PERIOD_S, self._housekeep)

    def status(self) -> Status:
        """How the node is doing; asked twice a second."""
        return Status()

    def close(self) -> None:
        """Called once at the end, whatever its cause, after the workers. Publishing still works."""

    def parameter(self, name: str, default: T, description: str) -> T:
        """Declare a parameter that is read once. Its value takes the type of the default."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        try:
            typed: T = _like(default, value)
        except TypeError as error:
            raise InputError(str(error), place=f"parameter {name}") from None
        return typed

    # rclpy's default handlers of QoS events double what the executor spends on each message.

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """As rclpy's, without those handlers."""
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        """As rclpy's, without those handlers. For a sensor, use ``listen``."""
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        options.setdefault("event_callbacks", quiet)
        return super().create_subscription(*arguments, **options)

    def listen(
        self,
        kind: type | tuple[type, ...],
        topic: str,
        callback: Callable[[Any], None],
        depth: int = 10,
    ) -> Listener:
        """Subscribe to a publisher that may be reliable or best-effort, and of any given type."""
        listener = Listener(self, kind, topic, callback, depth)
        self._listeners.append(listener)
        return listener

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """Call back by the wall clock, also while simulated time stands still."""
        self.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def start_worker(self, work: Callable[[], None]) -> None:
        """Run ``work`` on a thread. It returns once ``stopping`` is set; raising ends the node."""

        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self.finish(error)

        self._workers.append(threading.Thread(target=guarded, daemon=True))
        self._workers[-1].start()

    def finish(self, error: BaseException | None = None) -> None:
        """End the node, from any thread: with status 0, or with the first error given."""
        self.error = self.error or error
        self.stopping.set()

    def report(self, status: Status) -> None:
        """Publish a status now."""
        values = {**status.values, **({SHARE_DONE: status.progress[0]} if status.progress else {})}
        line = DiagnosticStatus(
            level=status.level,
            name=self.get_fully_qualified_name(),
            message=status.message,
            hardware_id="astroslam",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[line])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def _housekeep(self) -> None:
        for listener in self._listeners:
            listener.match_publishers()
        status = self.status()
        self.report(status)
        if status.progress and console.is_brief():
            with suppress(OSError):  # the launcher may be gone
                sys.stdout.write(console.progress_line(*status.progress))
        now_s = time.monotonic()
        is_trouble = status.level != OK and now_s >= self._born_s + self._usual_s(status)
        news = status.message, is_trouble
        if news != self._logged and now_s > self._logged_at_s + LOG_PERIOD_S:
            self._logged, self._logged_at_s = news, now_s
            if is_trouble:
                self.get_logger().warning(". ".join(filter(None, [status.message, status.detail])))
            else:
                self.get_logger().info(status.message)

    def _usual_s(self, status: Status) -> float:
        has_source = status.usual_s > 0 and self.count_publishers(self.resolve_topic_name(PACED))
        return status.usual_s + (LOADING_S if has_source else 0.0)

    def spin(self, signalled: Callable[[], bool] = lambda: False) -> None:
        """Call back until the end, then close, and raise the error that ended the node, if any."""
        executor = NodeExecutor(self)
        try:
            while not (signalled() or self.stopping.is_set()):
                executor.turn(timeout_s=0.1)
        except Exception as error:
            self.finish(error)
        self.finish()
        for worker in self._workers:
            worker.join()
        if console.is_brief():  # what a node says as it closes is its result
            self.get_logger().set_level(LoggingSeverity.INFO)
        try:
            self.close()
        except Exception as error:
            self.finish(error)
        if self.error is not None:
            self.report(Status(ERROR, f"stopped: {self.error}"))
            raise self.error


def run(make_node: Callable[[], Node]) -> NoReturn:
    """Run a node until it finishes or is told to stop. Bad input exits with 2, a failure with 1."""
    # The handler only takes note: the main thread may hold any lock when it is called.
    signals: list[int] = []
    on_stop_signals(signals.append)
    # A worker that needs the GIL back should not wait the default 5 ms for it, each time.
    sys.setswitchinterval(0.0005)
    try:
        init_ros(sys.argv)
        node = make_node()
        freeze_heap()
        node.spin(lambda: bool(signals))
    except (AstroSlamError, OSError) as error:
        print(f"astroslam: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        rclpy.try_shutdown()
    sys.exit(0)


def init_ros(arguments: list[str]) -> None:
    """Start rclpy, with room in shared memory for whole images where the machine has it."""
    if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > SHARED_MEMORY_BYTES:
        os.environ.setdefault("FASTRTPS_DEFAULT_PROFILES_FILE", str(config_file("fastdds.xml")))
    try:
        rclpy.init(
            args=[*arguments, *DEFAULT_REMAPPINGS], signal_handler_options=SignalHandlerOptions.NO
        )
    except RuntimeError as error:
        raise InputError(str(error), place="ROS arguments") from None


def _like(default: Any, value: Any) -> Any:
    """ROS reads ``5`` as a whole number, even where a rate or a serial number is meant."""
    if isinstance(default, list | tuple):
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            value = [] if value is None else [value]
        return type(default)(_like(default[0], item) if default else item for item in value)
    if type(value) is type(default):
        return value
    if type(value) is int and isinstance(default, float | str):
        return type(default)(value)
    raise TypeError(f"expected a value of type {type(default).__name__}, not {value!r}")
