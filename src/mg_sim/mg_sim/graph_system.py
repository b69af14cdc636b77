"""Hubs and controller as ROS 2 nodes, seen from the simulator between them."""

from collections.abc import Callable
from typing import Any

from mg_common import topics
from mg_common.messages import ControlSequence, Deadline, Measurement, Readings, Setpoint
from mg_common.ros.node import Inbox, ValueNode
from mg_common.site import Site
from mg_controller.decision import Decision
from mg_controller.nodes.steps import Decisions
from mg_sim.loop import Command, ToController


class _HubPort:
    """Both ends of one hub's link, and its devices."""

    def __init__(self, node: ValueNode, hub: str, burst: int) -> None:
        near, far = topics.HubTopics(hub), topics.HubTopics.behind_simulator(hub)
        self.show_readings = node.outlet(near.readings)
        self.measurements = Inbox(node, far.measurement)
        self.pass_measurement = node.outlet(near.measurement, burst)
        self.setpoints = Inbox(node, near.setpoint)
        self.sequences = Inbox(node, near.control_sequence)
        self.pass_command: dict[type, Callable[[Any], None]] = {
            Setpoint: node.outlet(far.setpoint, burst),
            ControlSequence: node.outlet(far.control_sequence, burst),
        }
        self.send_deadline = node.outlet(near.deadline)
        self.commands = Inbox(node, near.commands)


class GraphSystem:
    def __init__(self, node: ValueNode, site: Site, burst: int) -> None:
        """`burst` is how many delayed messages may arrive on one topic at once."""
        self._ports = {hub: _HubPort(node, hub, burst) for hub in site.hubs}
        self._send_outside = node.outlet(topics.OUTSIDE_FORECAST)
        self._send_history = node.outlet(topics.HISTORY)
        self._send_deadline = node.outlet(topics.DEADLINE)
        self._decisions = Decisions(node)

    def report(self, readings: dict[str, Readings]) -> list[Measurement]:
        for hub, shown in readings.items():
            self._ports[hub].show_readings(shown)
        return [self._ports[hub].measurements.take() for hub in readings]

    def decide(self, mail: ToController, deadline: Deadline) -> tuple[Decision, list[Command]]:
        for measurement in mail.measurements:
            self._ports[measurement.hub].pass_measurement(measurement)
        if mail.outside is not None:
            self._send_outside(mail.outside)
        if mail.history is not None:
            self._send_history(mail.history)
        self._send_deadline(deadline)
        ports = self._ports.values()
        return self._decisions.take(), [
            *(port.setpoints.take() for port in ports),
            *(port.sequences.take() for port in ports),
        ]

    def obey(self, mail: dict[str, list[Command]], step: int, time: float) -> list[Setpoint]:
        for hub, commands in mail.items():
            for command in commands:
                self._ports[hub].pass_command[type(command)](command)
            self._ports[hub].send_deadline(Deadline(step, time, len(commands)))
        return [self._ports[hub].commands.take() for hub in mail]
