"""The dashboard as a ROS 2 node: it finds a site, and copies its messages to the board."""

import socket
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from pydantic import ValidationError
from rclpy.executors import SingleThreadedExecutor

from mg_common import topics
from mg_common.conversion import from_ros, ros_type, type_name
from mg_common.messages import NO_STEP, Dispatch, Inputs, Plan, Telemetry
from mg_common.ros import health
from mg_common.ros.node import Value, ValueNode, qos, run_node
from mg_common.site import Site
from mg_tools.dashboard.address import bind
from mg_tools.dashboard.board import Board
from mg_tools.dashboard.freshness import MOST_NODES, NodeHealth
from mg_tools.dashboard.web import serving

NAME = "dashboard"
LOOK_SECONDS = 0.5


class DashboardNode(ValueNode):
    def __init__(self, bound: socket.socket | None = None, namespace: str = "") -> None:
        # The events executor of rclpy 7.1 fails on a callback that asks when a message was sent.
        super().__init__(NAME, hardware=NAME, executor=SingleThreadedExecutor)
        self._bound = bound or bind(
            self.parameter("host", "127.0.0.1", "The address to serve the page on."),
            self.parameter("port", 8050, "Its port."),
        )
        self._wanted = self.parameter("site_namespace", namespace, "Empty for any site there is.")
        self._board = Board()
        self._namespace = ""
        self._site_json = ""
        self._site_subscription: Any = None
        self._step_subscriptions: list[Any] = []
        self.create_subscription(DiagnosticArray, health.TOPIC, self._receive_health, MOST_NODES)
        self.create_timer(LOOK_SECONDS, self._look_for_site)

    def run(self) -> None:
        self._board.clear(self._nothing_found(self._wanted))
        if self._wanted:
            self._attach(self._wanted)
        with self._bound, serving(self._board, self._bound):
            super().run()

    def _look_for_site(self) -> None:
        """A site that has gone stays on the page, marked stale, until another comes."""
        if self._wanted:
            return
        suffix = f"/{topics.SITE.name}"
        found = sorted(
            name.removesuffix(suffix) or "/"
            for name, types in self.get_topic_names_and_types()
            if name.endswith(suffix) and type_name(str) in types and self.count_publishers(name)
        )
        if found and self._namespace not in found:
            self._board.clear(self._nothing_found(found[0]))
            self._attach(found[0])

    def _nothing_found(self, namespace: str) -> str:
        under = f" under {namespace}" if namespace else ""
        return f"No controller has been heard{under} in ROS domain {self.context.get_domain_id()}."

    def _attach(self, namespace: str) -> None:
        self._leave_steps()
        if self._site_subscription is not None:
            self.destroy_subscription(self._site_subscription)
        self._namespace, self._site_json = namespace, ""
        self._site_subscription = self._subscribe(topics.SITE, self._receive_site)

    def _subscribe(
        self, topic: topics.Topic[Value], receive: Callable[[Value, float], None]
    ) -> Any:
        """Unlike `listen`, it keeps only a short backlog, and tells when a message was sent."""

        def convert(message: Any, info: Any) -> None:
            receive(from_ros(topic.type, message), info["source_timestamp"] / 1e9)

        name = f"{self._namespace.rstrip('/')}/{topic.name}"
        callback: Any = convert  # rclpy's hints leave out the callback that takes `info`.
        return self.create_subscription(ros_type(topic.type), name, callback, qos(topic.depth))

    def _leave_steps(self) -> None:
        while self._step_subscriptions:
            self.destroy_subscription(self._step_subscriptions.pop())

    def _receive_site(self, text: str, _sent: float) -> None:
        if text == self._site_json:
            return
        self._site_json = text
        self._leave_steps()
        try:
            site = Site.model_validate_json(text)
        except ValidationError:
            problem = f"The site under {self._namespace} is not one that this release can read."
            self._board.clear(problem)
            self.health.set(NO_STEP, problem)
            return
        self._board.follow(site, self._namespace)
        # Subscribing only now brings the backlog once there is a site to read it by.
        self._step_subscriptions = [
            self._subscribe(topics.INPUTS, self._receive_step),
            self._subscribe(topics.DISPATCH, self._receive_step),
            self._subscribe(topics.PLAN, self._receive_step),
            *(
                self._subscribe(topics.HubTopics(hub).telemetry, self._receive_telemetry)
                for hub in site.hubs
            ),
        ]

    def _receive_telemetry(self, telemetry: Telemetry, _sent: float) -> None:
        with self._board.state() as state:
            if state is not None:
                state.receive_telemetry(telemetry, time.monotonic())

    def _receive_step(self, message: Inputs | Dispatch | Plan, sent: float) -> None:
        with self._board.state() as state:
            if state is None:
                return
            if isinstance(message, Inputs):
                state.receive_inputs(message, sent)
            elif isinstance(message, Dispatch):
                state.receive_dispatch(message)
            else:
                state.receive_plan(message, sent, time.monotonic())
        if isinstance(message, Plan):
            self.health.set(message.estimate.step)

    def _receive_health(self, message: Any) -> None:
        with self._board.state() as state:
            for status in message.status:
                # Dashboards come and go, and that is no alarm.
                if state is not None and status.hardware_id != NAME:
                    node = NodeHealth(status.name, ord(status.level), status.message)
                    state.receive_health(node, time.monotonic())


def main() -> None:
    run_node(DashboardNode)


if __name__ == "__main__":
    main()
