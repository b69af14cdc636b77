"""Publishes the inputs accepted in each step."""

from mg_common import topics
from mg_common.messages import Deadline
from mg_common.ros.deadlines import Deadlines
from mg_common.ros.node import ValueNode, run_node
from mg_controller.collector import Collector


class CollectorNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("collector")
        site = self.read_site()
        self._collector = Collector(site)
        self._expected = [unit for units in site.hubs.values() for unit in units]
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
        heard = {report.name for report in inputs.reports}
        silent = ", ".join(unit for unit in self._expected if unit not in heard)
        self.health.set(inputs.step, silent and f"silent: {silent}")


def main() -> None:
    run_node(CollectorNode)


if __name__ == "__main__":
    main()
