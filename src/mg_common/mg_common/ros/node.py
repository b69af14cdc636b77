"""A node that sends and waits for plain values."""

import os
import signal
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.experimental.events_executor import EventsExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from mg_common.conversion import from_ros, ros_type, to_ros
from mg_common.ros.health import Health
from mg_common.site import Site
from mg_common.topics import SUPERVISOR_VARIABLE, Topic

Value = TypeVar("Value")

UNREAD_LIMIT = 2_000
"""Messages that a subscription holds while its node is busy."""
POLL_SECONDS = 0.1

_stop_signals: list[int] = []


class StoppedError(Exception):
    """The node has been asked to stop, or whoever started it is gone."""


def qos(depth: int) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


class ValueNode(Node):
    """A node's work is written as straight-line code in `run`, which spins while it waits."""

    def __init__(self, name: str, hardware: str = "controller") -> None:
        super().__init__(name)
        # Unlike the default executor, its cost per message does not grow with the topics.
        self._spinner = EventsExecutor()
        self._spinner.add_node(self)
        self._supervisor = os.environ.get(SUPERVISOR_VARIABLE)
        self.health = Health(self, hardware)

    def run(self) -> None:
        self.wait_until(lambda: False)

    def parameter(self, name: str, default: Value, description: str) -> Value:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        value: Value = self.declare_parameter(name, default, descriptor).value
        return value

    def read_site(self) -> Site:
        path = self.parameter("site", "", "The resolved site, as a JSON file.")
        return Site.model_validate_json(Path(path).read_bytes())

    def outlet(self, topic: Topic[Value], extra_depth: int = 0) -> Callable[[Value], None]:
        profile = qos(topic.depth + extra_depth)
        publisher = self.create_publisher(ros_type(topic.type), topic.name, profile)
        return lambda value: publisher.publish(to_ros(value))

    def listen(self, topic: Topic[Value], callback: Callable[[Value], None]) -> None:
        def convert(message: Any) -> None:
            callback(from_ros(topic.type, message))

        self.create_subscription(ros_type(topic.type), topic.name, convert, qos(UNREAD_LIMIT))

    def wait_until(self, done: Callable[[], object], poll: float = POLL_SECONDS) -> None:
        while True:
            orphaned = self._supervisor not in (None, str(os.getppid()))
            if _stop_signals or orphaned:
                raise StoppedError
            if done():
                return
            self._spinner.spin_once(poll)


class Inbox(Generic[Value]):
    """The messages of one or more topics, in the order of their arrival."""

    def __init__(self, node: ValueNode, *topics: Topic[Value]) -> None:
        self._node = node
        self.waiting: deque[Value] = deque()
        for topic in topics:
            node.listen(topic, self.waiting.append)

    def take(self) -> Value:
        self._node.wait_until(lambda: self.waiting)
        return self.waiting.popleft()

    def take_with(self, field: str, step: int) -> Value:
        """The next message whose `field` is `step`. Those before it are dropped."""
        while getattr(message := self.take(), field) != step:
            pass
        return message


def run_node(make: Callable[[], ValueNode]) -> None:
    """The `main` of a node. A signal ends it at its next wait, never in the middle of a write."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: _stop_signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = make()
    try:
        node.run()
    except StoppedError:
        pass
    finally:
        node.destroy_node()  # type: ignore[no-untyped-call]
        rclpy.shutdown()
