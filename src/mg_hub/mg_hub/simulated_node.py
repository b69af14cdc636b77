"""A hub whose devices and clock are the simulator's, as a ROS 2 node."""

from mg_common.messages import Deadline, Readings
from mg_common.ros.deadlines import Deadlines
from mg_common.ros.node import ValueNode, run_node
from mg_common.site import Site
from mg_common.topics import HubTopics
from mg_hub.hub import Hub


class SimulatedHubNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("hub", hardware="hub")
        site = self.read_site()
        self._hubs: list[Hub] = []
        for name in self.parameter("hubs", [""], "The hubs to serve: one, except on a large site."):
            self._serve(site, name)

    def _serve(self, site: Site, name: str) -> None:
        hub, topics = Hub(site, name), HubTopics(name)
        self._hubs.append(hub)
        send_measurement = self.outlet(topics.measurement)
        send_commands = self.outlet(topics.commands)

        def report(readings: Readings) -> None:
            send_measurement(hub.report(readings))

        def act(deadline: Deadline) -> None:
            send_commands(hub.commands())
            self._report_health(deadline.step)

        self.listen(topics.readings, report)
        deadlines = Deadlines(self, topics.deadline, act)
        deadlines.listen(topics.setpoint, hub.receive)
        deadlines.listen(topics.control_sequence, hub.receive)

    def _report_health(self, step: int) -> None:
        cut_off = ", ".join(unit for hub in self._hubs for unit in hub.cut_off)
        self.health.set(step, cut_off and f"no fresh set-point for {cut_off}")


def main() -> None:
    run_node(SimulatedHubNode)


if __name__ == "__main__":
    main()
