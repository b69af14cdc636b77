"""A node that sends and waits for plain values."""

import ctypes
import math
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import Executor
from rclpy.experimental.events_executor import EventsExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from mg_common.conversion import Stamps, from_ros, ros_type, seconds_and_nanoseconds, to_ros
from mg_common.errors import InputError
from mg_common.keys import controller_needs, read_keys
from mg_common.messages import Seal
from mg_common.reading.site_file import read_site
from mg_common.ros.health import Health
from mg_common.ros.silence import Silence
from mg_common.signing import Notary
from mg_common.site import Site
from mg_common.topics import (
    DISPATCH,
    FORECAST,
    INPUTS,
    NAMESPACE,
    PLAN,
    STATE_ESTIMATE,
    SUPERVISOR_VARIABLE,
    Topic,
)
from mg_common.watchdog import Heartbeat

Value = TypeVar("Value")
Model = TypeVar("Model", bound=Site)

UNREAD_LIMIT = 2_000
"""Messages that a subscription holds while its node is busy."""
POLL_SECONDS = 0.1
EVERY_STEP = (INPUTS, FORECAST, STATE_ESTIMATE, PLAN, DISPATCH)
STEPS_BETWEEN_MESSAGES = 1.5
"""At most, on a topic that has one in every step: one may come early and the next late."""
SENT_AGAIN = 2
"""A node sends no more on one topic in a step."""
M_ARENA_MAX = -8
"""As in glibc's `malloc.h`."""

_stop_signals: list[int] = []


class StoppedError(Exception):
    """The node has been asked to stop, or whoever started it is gone."""


class MissedError(Exception):
    """A message that a step needs will never come."""


def read_resolved(model: type[Model], path: str) -> Model:
    """A site or scenario as the commands write it for their nodes."""
    try:
        return model.model_validate_json(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not a resolved {model.__name__.lower()}: {error}") from None


def qos(depth: int) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


class ValueNode(Node):
    """A node's work is written as straight-line code in `run`, which spins while it waits."""

    reads_live_sites = False
    """Whether, without keys, it takes signed messages. A simulation would be upset by them."""

    def __init__(
        self,
        name: str,
        hardware: str = "controller",
        namespace: str = NAMESPACE,
        # Unlike the default executor, its cost per message does not grow with the topics.
        executor: Callable[[], Executor] = EventsExecutor,
    ) -> None:
        super().__init__(name, namespace=namespace)
        self._make_executor = executor
        self._spinner = executor()
        self._spinner.add_node(self)
        self._outlets: list[_Outlet] = []
        self._expected = Silence()
        self.has_own_process = False
        """Only then may it shut ROS down, so as to join the network again."""
        self._supervisor = os.environ.get(SUPERVISOR_VARIABLE)
        self._heartbeat = Heartbeat(self.parameter("heartbeat", "", "A file that it touches."))
        self.health = Health(self, hardware)
        self.stamps = Stamps()
        self.notary: Notary | None = None
        """Signs and checks every message of a live node."""
        self.add_on_set_parameters_callback(_refuse_simulated_time)

    def run(self) -> None:
        self.wait_until(lambda: False)

    def parameter(self, name: str, default: Value, description: str) -> Value:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        value: Value = self.declare_parameter(name, default, descriptor).value
        return value

    def required(self, name: str, description: str) -> str:
        if not (value := self.parameter(name, "", description)):
            raise InputError(
                f"the parameter '{name}' is missing. {description} "
                f"Add `--ros-args -p {name}:=...`, "
                "or start all the nodes with `microgrid controller` or `microgrid run`."
            )
        return value

    def read_site(self) -> Site:
        path = self.required("site", "The site file.")
        # The commands pass it resolved, as JSON, which is quick to read at any size.
        is_resolved = path.endswith(".json")
        site = read_resolved(Site, path) if is_resolved else read_site(path)
        self.serve(site)
        return site

    def serve(self, site: Site) -> None:
        """From now on it stamps messages by this site's steps, and signs them if it has keys."""
        self.stamps.step_seconds = site.step.total_seconds()
        folder = self.parameter("keys", "", "The folder with the keys; empty in a simulation.")
        session = self.parameter("session", "", "Chosen anew at each start of the controller.")
        if folder and not session:
            raise InputError("keys need a session; `microgrid controller` draws one for its nodes")
        if folder:
            self.notary = Notary(read_keys(Path(folder), controller_needs(site)), session)

    def to_ros(self, value: object) -> Any:
        """The message for `value`, with the site's time in its header."""
        message = to_ros(value)
        if hasattr(message, "header"):
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = seconds_and_nanoseconds(self.stamps.of(value))
        return message

    def outlet(self, topic: Topic[Value], extra_depth: int = 0) -> Callable[[Value], None]:
        self._outlets.append(outlet := _Outlet(self, topic, topic.depth + extra_depth))

        def send(value: Value) -> None:
            self.stamps.learn(value)
            message = self.to_ros(value)
            if self.notary is not None and hasattr(message, "seal"):
                message.seal = to_ros(self.notary.seal(topic, value))
            outlet.publisher.publish(message)
            if self.notary is not None:
                outlet.latest.append(message)

        return send

    def listen(self, topic: Topic[Value], callback: Callable[[Value], None]) -> None:
        self.listen_with_seal(topic, lambda value, _: callback(value))

    def listen_with_seal(
        self, topic: Topic[Value], callback: Callable[[Value, Seal], None]
    ) -> None:
        def receive(message: Any) -> None:
            self._expected.hear(topic.name, time.monotonic())
            value = from_ros(topic.type, message)
            seal = from_ros(Seal, message.seal) if hasattr(message, "seal") else Seal("", "")
            if rejection := self.notary and self.notary.check(topic, value, seal):
                self.health.count_rejection(rejection)
            elif self.notary is None and seal.mac and not self.reads_live_sites:
                self.health.count_rejection("live")
            else:
                self.stamps.learn(value)
                callback(value, seal)

        self.create_subscription(ros_type(topic.type), topic.name, receive, qos(UNREAD_LIMIT))
        if topic in EVERY_STEP:
            self.expect(topic)

    def expect(self, topic: Topic[Any], period: float | None = None) -> None:
        """A live node joins the network again if `topic` falls silent. `period` is the most
        seconds between its messages, unless it has one in every step."""
        if self.notary is not None:
            period = period or STEPS_BETWEEN_MESSAGES * self.stamps.step_seconds
            self._expected.expect(topic.name, period, time.monotonic())

    def wait_for(self, seconds: float, unless: Callable[[], object] = lambda: False) -> None:
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() >= end or unless(), end)

    def wait_until(self, done: Callable[[], object], wake: float = math.inf) -> None:
        while True:
            self._heartbeat.beat()
            orphaned = self._supervisor not in (None, str(os.getppid()))
            if _stop_signals or orphaned:
                raise StoppedError
            if done():
                return
            self._spinner.spin_once(min(POLL_SECONDS, max(wake - time.monotonic(), 0)))
            if self.has_own_process and (silent := self._expected.take_overdue(time.monotonic())):
                self.health.log.info(f"nothing on {', '.join(silent)}; joining the network again")
                self._reconnect()

    def _reconnect(self) -> None:
        """Becomes a new DDS participant, with the same name, parameters and topics."""
        name, namespace = self.get_name(), self.get_namespace()
        heard = [(s.msg_type, s.topic, s.callback, s.qos_profile) for s in self.subscriptions]
        parameters = [
            (key, self.get_parameter(key).value, self.describe_parameter(key))
            for key in self.get_parameters_by_prefix("")
        ]
        self._spinner.remove_node(self)
        self._spinner.shutdown()
        self.destroy_node()  # type: ignore[no-untyped-call]
        rclpy.shutdown()
        _return_freed_memory()

        _start_ros()
        Node.__init__(self, name, namespace=namespace)
        self._spinner = self._make_executor()
        self._spinner.add_node(self)
        for parameter in parameters:
            if not self.has_parameter(parameter[0]):
                self.declare_parameter(*parameter)
        self.add_on_set_parameters_callback(_refuse_simulated_time)
        self.health.connect()
        for outlet in self._outlets:
            outlet.connect()
        for subscription in heard:
            self.create_subscription(*subscription)


class _Outlet:
    """A publisher that outlasts its participant."""

    def __init__(self, node: Node, topic: Topic[Any], depth: int) -> None:
        self._node, self._topic, self._depth = node, topic, depth
        self.latest: deque[Any] = deque(maxlen=min(depth, SENT_AGAIN))
        """Messages that may not have arrived. A receiver turns away those that it has had."""
        self.connect()

    def connect(self) -> None:
        kind, name = ros_type(self._topic.type), self._topic.name
        self.publisher = self._node.create_publisher(kind, name, qos(self._depth))
        for message in self.latest:
            self.publisher.publish(message)


def _refuse_simulated_time(parameters: list[Any]) -> Any:
    """Every other parameter is read-only already."""
    allowed = all(parameter.name != "use_sim_time" for parameter in parameters)
    return SetParametersResult(successful=allowed, reason="" if allowed else "/clock is not used")


class Inbox(Generic[Value]):
    """The messages of one or more topics, in the order of their arrival."""

    def __init__(self, node: ValueNode, *topics: Topic[Value]) -> None:
        self._node = node
        self.name = " or ".join(topic.name for topic in topics)
        self.waiting: deque[Value] = deque()
        for topic in topics:
            node.listen(topic, self.waiting.append)

    def take(self) -> Value:
        self._node.wait_until(lambda: self.waiting)
        return self.waiting.popleft()

    def take_with(self, field: str, step: int, unless: Callable[[], bool] = lambda: False) -> Value:
        """The message whose `field` is `step`. Those before it are dropped.

        Raises `MissedError` if a later one comes first, or once `unless` holds.
        """
        while True:
            self._node.wait_until(lambda: self.waiting or unless())
            if not self.waiting or getattr(self.waiting[0], field) > step:
                raise MissedError(f"no {self.name} came for step {step}")
            if getattr(message := self.waiting.popleft(), field) == step:
                return message


def _return_freed_memory() -> None:
    """glibc would keep what DDS has freed, and the next participant may not reuse it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _use_one_heap() -> None:
    """glibc gives threads heaps of their own, and those of DDS grow a little with each rejoin."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_ARENA_MAX, 1)


def _start_ros() -> None:
    # ROS's own log files grow without end, and a node cannot start where they cannot be made.
    arguments = [*sys.argv, "--ros-args", "--disable-external-lib-logs"]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)


def run_node(make: Callable[[], ValueNode]) -> None:
    """The `main` of a node. A signal ends it at its next wait, never in the middle of a write."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in numbers:
        signal.signal(number, lambda received, _: _stop_signals.append(received))
    _use_one_heap()
    _start_ros()
    node = None
    try:
        node = make()
        node.has_own_process = True
        node.run()
    except StoppedError:
        pass
    except (InputError, InvalidParameterTypeException) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        # Python drops its handlers as it exits, and a second Ctrl-C would then look like a crash.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()  # type: ignore[no-untyped-call]
        rclpy.shutdown()
