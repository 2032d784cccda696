"""Services whose work is done on a worker's thread, so that callbacks go on meanwhile."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from astroslam_ros.nodes.runtime.base import Node

Action = Callable[[], Trigger.Response]


class Requests:
    """A caller waits until the worker calls ``serve``."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._waiting: deque[tuple[Action, Future]] = deque()

    def offer(self, service: str, action: Action) -> None:
        """Offer an action as a Trigger service."""

        async def wait(_: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
            future = Future()
            self._waiting.append((action, future))
            return await future

        group = MutuallyExclusiveCallbackGroup()
        self._node.create_service(Trigger, service, wait, callback_group=group)

    def serve(self) -> None:
        """Do what has been asked for."""
        while self._waiting:
            action, future = self._waiting.popleft()
            try:
                future.set_result(action())
            except OSError as error:
                future.set_result(Trigger.Response(success=False, message=str(error)))
