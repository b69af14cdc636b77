"""How a node follows the controller's steps."""

from collections.abc import Iterator

from mg_common import topics
from mg_common.messages import Inputs, Plan
from mg_common.ros.node import Inbox, ValueNode
from mg_controller.decision import Decision


class Steps:
    """Each step's inputs in order, and the plan that belongs to them."""

    def __init__(self, node: ValueNode) -> None:
        self.inputs = Inbox(node, topics.INPUTS)
        self._plans = Inbox(node, topics.PLAN)
        self._last_step: int | None = None
        self._plan: Plan | None = None
        self.needs_first_plan = False
        """True at start-up and after a gap, when estimator and MPC go first."""

    def __iter__(self) -> Iterator[Inputs]:
        while True:
            yield self.take()

    def take(self) -> Inputs:
        inputs = self.inputs.take()
        continues = self._last_step == inputs.step - 1
        if not continues:
            self._plan = inputs.plan
        self.needs_first_plan = not continues and inputs.plan is None
        self._last_step = inputs.step
        return inputs

    def plan_from(self, step: int) -> Plan:
        if self._plan is None or self._plan.start != step:
            self._plan = self._plans.take_with("start", step)
        return self._plan


class Decisions:
    """Each step as a whole, for a node that looks on."""

    def __init__(self, node: ValueNode) -> None:
        self.steps = Steps(node)
        self._dispatches = Inbox(node, topics.DISPATCH)

    def take(self) -> Decision:
        inputs = self.steps.take()
        plan = self.steps.plan_from(inputs.step)
        dispatch = self._dispatches.take_with("step", inputs.step)
        return Decision(inputs, plan, dispatch, self.steps.plan_from(inputs.step + 1))
