"""Feeds a recording's inputs to a fresh controller, and notes how its answers compare."""

import json
from pathlib import Path

from mg_common import topics
from mg_common.ros.node import ValueNode, run_node
from mg_controller.nodes.steps import Decisions
from mg_tools.bags.differences import compare
from mg_tools.bags.recording import Recording


class ReplayerNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("replayer")

    def run(self) -> None:
        site = self.read_site()
        recording = Recording(Path(self.parameter("bag", "", "The recording.")))
        out = Path(self.parameter("out", "", "Takes a line of JSON for each step."))
        send, decisions = self.outlet(topics.INPUTS), Decisions(self)
        with out.open("w", encoding="utf-8") as file:
            for step in recording.steps(site):
                if step.decision is not None:
                    send(step.decision.inputs)
                    comparisons = compare(site, step.decision, decisions.take())
                    print(json.dumps(comparisons), file=file, flush=True)
                    self.health.set(step.decision.inputs.step)


def main() -> None:
    run_node(ReplayerNode)


if __name__ == "__main__":
    main()
