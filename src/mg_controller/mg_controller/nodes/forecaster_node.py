"""Publishes a forecast for each step."""

from mg_common import topics
from mg_common.ros.node import Inbox, ValueNode, run_node
from mg_controller.forecasting.forecaster import Forecaster


class ForecasterNode(ValueNode):
    def __init__(self) -> None:
        super().__init__("forecaster")

    def run(self) -> None:
        forecaster = Forecaster(self.read_site())
        inbox, send = Inbox(self, topics.INPUTS), self.outlet(topics.FORECAST)
        while True:
            inputs = inbox.take()
            send(forecaster.forecast(inputs))
            self.health.set(inputs.step)


def main() -> None:
    run_node(ForecasterNode)


if __name__ == "__main__":
    main()
