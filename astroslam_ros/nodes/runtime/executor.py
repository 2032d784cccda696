"""rclpy's single-threaded executor, with a short way for messages and timers.

rclpy builds a new wait set twice for every message, and wraps each callback in a task. At a few
hundred messages a second that costs a node more than its own work. rclpy's EventsExecutor is as
quick as this, but is experimental, and in rclpy 7.1.6 cannot run a service that awaits.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.task import Task


class NodeExecutor(SingleThreadedExecutor):
    """Spins one node, whose subscriptions and timers have plain functions as their callbacks.

    Services, clients and tasks are left to rclpy. So is everything while a task is unfinished,
    which keeps the rules of callback groups.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._node = node
        self._begun: list[Task] = []
        self._sizes: list[int] = []
        self._wait_set: Any = None
        self.add_node(node)

    def turn(self, timeout_s: float) -> None:
        """Call back for each timer that is due, and for one message of each topic that has any."""
        node = self._node
        for task in self._begun[:]:  # another thread may be adding one
            if task.done() or task.cancelled():
                self._begun.remove(task)
        if self._begun or any(node.guards) or any(node.waitables):
            self.spin_once(timeout_s)
            return
        timers, subscriptions, is_called = self._wait(timeout_s)
        # Any callback may destroy an entity that was found ready.
        for timer in timers:
            if timer in node.timers and timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        for subscription in subscriptions:
            if subscription in node.subscriptions and (
                taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
            ):
                subscription.callback(taken[0])
        if is_called:
            self.spin_once(0)

    def create_task(self, *arguments: Any, **options: Any) -> Task:
        """As rclpy's."""
        task = super().create_task(*arguments, **options)
        self._begun.append(task)
        return task

    def wait_for_ready_callbacks(self, *arguments: Any, **options: Any) -> Any:
        """As rclpy's. The first of the three that it gives is a task."""
        ready: Any = super().wait_for_ready_callbacks(*arguments, **options)
        if ready[0] not in self._begun:
            self._begun.append(ready[0])
        return ready

    def _wait(self, timeout_s: float) -> tuple[list[Any], list[Any], bool]:
        """The timers and the subscriptions that are ready, and whether a service or client is."""
        node = self._node
        subscriptions, timers = list(node.subscriptions), list(node.timers)
        kinds: list[list[Any]] = [subscriptions, timers, list(node.clients), list(node.services)]
        if (sizes := [len(kind) for kind in kinds]) != self._sizes:
            self._sizes, guards, events = sizes, 0, 0
            self._wait_set = rclpy_implementation.WaitSet(
                sizes[0], guards, *sizes[1:], events, node.context.handle
            )
        waits = self._wait_set
        waits.clear_entities()
        adders = waits.add_subscription, waits.add_timer, waits.add_client, waits.add_service
        with ExitStack() as held:  # so that no other thread destroys one during the wait
            for add, kind in zip(adders, kinds, strict=True):
                for entity in kind:
                    held.enter_context(entity.handle)
                    add(entity.handle)
            waits.wait(round(timeout_s * 1e9))
            due, filled, *calls = map(
                waits.get_ready_entities, ("timer", "subscription", "client", "service")
            )
            return (
                [each for each in timers if each.handle.pointer in due],
                [each for each in subscriptions if each.handle.pointer in filled],
                any(calls),
            )
