"""The step clock of a simulation."""

from collections.abc import Callable

from mg_common.messages import Deadline
from mg_common.ros.node import Value, ValueNode
from mg_common.topics import Topic


class Deadlines:
    """Calls `expire` at each deadline, once every message delivered before it has been handled."""

    def __init__(
        self, node: ValueNode, topic: Topic[Deadline], expire: Callable[[Deadline], None]
    ) -> None:
        self._node = node
        self._expire = expire
        self._handled = 0
        self._deadline: Deadline | None = None
        node.listen(topic, self._set)

    def listen(self, topic: Topic[Value], handle: Callable[[Value], None]) -> None:
        def count(message: Value) -> None:
            handle(message)
            self._handled += 1
            self._check()

        self._node.listen(topic, count)

    def _set(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._check()

    def _check(self) -> None:
        if self._deadline is not None and self._handled >= self._deadline.delivered:
            deadline, self._deadline, self._handled = self._deadline, None, 0
            self._expire(deadline)
