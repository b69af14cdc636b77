"""The ROS 2 node that shows the sensors. It only listens, so control never waits for it."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from mg_common import topics
from mg_common.messages import NO_STEP, Plan, Telemetry
from mg_common.ros import health
from mg_common.ros.node import ValueNode, run_node
from mg_tools.dashboard.freshness import MOST_NODES, NodeHealth
from mg_tools.dashboard.state import SiteState
from mg_tools.homeassistant.publisher import Publisher, Sensor, homes_of
from mg_tools.homeassistant.sensors import sensors_of, withdrawn

NAME = "homeassistant"
PERIOD_SECONDS = 2.0


class SensorsNode(ValueNode):
    def __init__(self) -> None:
        super().__init__(NAME, hardware=NAME)
        site = self.read_site()
        self._state = SiteState(site)
        self._homes = [Publisher(device) for device in homes_of(site)]
        self.listen(topics.INPUTS, self._state.receive_inputs)
        self.listen(topics.DISPATCH, self._state.receive_dispatch)
        self.listen(topics.PLAN, self._receive_plan)
        for hub in site.hubs:
            self.listen(topics.HubTopics(hub).telemetry, self._receive_telemetry)
        self.create_subscription(DiagnosticArray, health.TOPIC, self._receive_health, MOST_NODES)

    def run(self) -> None:
        sensors: dict[str, Sensor] = {}
        # On a thread, so that a slow Home Assistant does not stop this node's own heartbeat.
        with ThreadPoolExecutor(max_workers=1) as sender:
            try:
                while True:
                    sensors = sensors_of(self._state, time.monotonic())
                    sending = sender.submit(self._show, sensors)
                    self.wait_until(sending.done)
                    inputs = self._state.inputs
                    self.health.set(inputs.step if inputs else NO_STEP, sending.result())
                    self.wait_for(PERIOD_SECONDS)
            finally:
                sender.submit(self._show, withdrawn(sensors))

    def _show(self, sensors: dict[str, Sensor]) -> str:
        return "; ".join(filter(None, [home.show(sensors) for home in self._homes]))

    def _receive_plan(self, plan: Plan) -> None:
        """A live step is due once a step, however its messages bunch up."""
        due = plan.estimate.step * self._state.site.step.total_seconds()
        self._state.receive_plan(plan, due, time.monotonic())

    def _receive_telemetry(self, telemetry: Telemetry) -> None:
        self._state.receive_telemetry(telemetry, time.monotonic())

    def _receive_health(self, message: Any) -> None:
        for status in message.status:
            # Dashboards come and go, and this node's own trouble cannot be shown where it arises.
            if status.hardware_id not in (NAME, "dashboard"):
                node = NodeHealth(status.name, ord(status.level), status.message)
                self._state.receive_health(node, time.monotonic())


def main() -> None:
    run_node(SensorsNode)


if __name__ == "__main__":
    main()
