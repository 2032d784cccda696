"""rclpy's single-threaded executor, with a short way for messages and timers.

rclpy builds its wait set twice for every message, and wraps each callback in a task. At a few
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
        self._entities: tuple[list[Any], ...] = ()
        self._held = ExitStack()
        self._wait_set: Any = None
        self.add_node(node)

    def spin_once(self, timeout_sec: float = 0.1) -> None:
        """Call back for each timer that is due, and for one message of each topic that has any."""
        node = self._node
        for task in self._begun[:]:  # another thread may be adding one
            if task.done() or task.cancelled():
                self._begun.remove(task)
        if self._begun or any(node.guards) or any(node.waitables):
            self.release()
            super().spin_once(timeout_sec)
            return
        ready = self._wait(timeout_sec)
        subscriptions, timers, *_ = self._entities
        due, filled = ready("timer"), ready("subscription")
        is_called = ready("service") or ready("client")
        for timer in [each for each in timers if each.handle.pointer in due]:
            if timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        for subscription in [each for each in subscriptions if each.handle.pointer in filled]:
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
        if is_called:
            super().spin_once(0)

    def release(self) -> None:
        """Let go of the node's entities. None can be destroyed while it is held."""
        self._entities, self._wait_set = (), None
        self._held.close()

    def create_task(self, *arguments: Any, **options: Any) -> Task:
        """As rclpy's."""
        task = super().create_task(*arguments, **options)
        self._begun.append(task)
        return task

    def wait_for_ready_callbacks(self, *arguments: Any, **options: Any) -> Any:
        """As rclpy's. The first of the three that it gives is a task."""
        ready = super().wait_for_ready_callbacks(*arguments, **options)
        if ready[0] not in self._begun:
            self._begun.append(ready[0])
        return ready

    def _wait(self, timeout_s: float) -> Any:
        """Gives a function from a kind of entity to the addresses of those that are ready."""
        node = self._node
        entities = tuple(map(list, (node.subscriptions, node.timers, node.clients, node.services)))
        subscriptions, timers, clients, services = entities
        if entities != self._entities:
            self.release()
            for kind in entities:
                for entity in kind:
                    self._held.enter_context(entity.handle)
            self._entities = entities
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions),
                0,
                len(timers),
                len(clients),
                len(services),
                0,
                node.context.handle,
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(timeout_s * 1e9))
        return wait_set.get_ready_entities
