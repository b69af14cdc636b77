"""Publishes the inputs accepted in each step of a simulation."""

from mg_common import topics
from mg_common.messages import Deadline
from mg_common.ros.deadlines import Deadlines
from mg_common.ros.node import ValueNode, run_node
from mg_controller.alarms import silence_alarm
from mg_controller.collector import Collector


class SimulatedCollectorNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("collector")
        self._site = site = self.read_site()
        self._collector = Collector(site)
        self._send = self.outlet(topics.INPUTS)
        self.outlet(topics.SITE)(site.model_dump_json())

        deadlines = Deadlines(self, topics.DEADLINE, self._close)
        deadlines.listen(topics.OUTSIDE_FORECAST, self._collector.receive_outside)
        deadlines.listen(topics.HISTORY, self._collector.receive_history)
        for hub in site.hubs:
            deadlines.listen(topics.HubTopics(hub).measurement, self._collector.receive)

    def _close(self, deadline: Deadline) -> None:
        inputs = self._collector.close(deadline.step, deadline.time)
        self._send(inputs)
        self.health.set(inputs.step, silence_alarm(self._site, inputs))


def main() -> None:
    run_node(SimulatedCollectorNode)


if __name__ == "__main__":
    main()
