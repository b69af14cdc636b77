"""The simulated world as a ROS 2 node. The run ends when it does."""

import time
from pathlib import Path

from mg_common import topics
from mg_common.ros.node import Inbox, ValueNode, run_node
from mg_sim.graph_system import GraphSystem
from mg_sim.loop import run_steps
from mg_sim.results.folder import ResultsWriter
from mg_sim.results.rows import step_rows
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather


class SimulatorNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("simulator", hardware="simulator")
        path = self.parameter("scenario", "", "The resolved scenario, as a JSON file.")
        self._scenario = Scenario.model_validate_json(Path(path).read_bytes())
        self._weather = Weather.load(Path(self.parameter("weather", "", "Its profiles, as .npz.")))
        self._out = Path(self.parameter("out", "", "The folder for the results."))
        self._speed = self.parameter("speed", 0.0, "Times real time; 0 for as fast as it goes.")

    def run(self) -> None:
        scenario = self._scenario
        # Each start or end of a delay can bring one more message into the same step.
        burst = 2 * sum(fault.kind == "delay" for fault in scenario.faults)
        system = GraphSystem(self, scenario.site, burst)
        send_outcome, recorded = self.outlet(topics.OUTCOME), Inbox(self, topics.RECORDED)
        began = None
        with ResultsWriter(self._out, scenario) as results:
            for outcome, decision in run_steps(scenario, self._weather, system):
                if decision is not None:
                    recorded.take()
                send_outcome(outcome)
                recorded.take()
                results.add(step_rows(scenario, outcome, decision))
                self.health.set(outcome.step)
                began = began or time.monotonic()
                if self._speed:
                    due = began + (outcome.step + 1) * scenario.step.total_seconds() / self._speed
                    self.wait_for(due - time.monotonic())


def main() -> None:
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
