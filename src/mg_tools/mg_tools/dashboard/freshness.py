"""Whether the controller and its nodes are still there. `now` is on a monotonic clock."""

import math
from collections import deque
from dataclasses import dataclass

from mg_tools.wording import lapse

CONTROLLER_NODES = ("collector", "compensator", "estimator", "forecaster", "mpc")
QUIET_SECONDS = 5.0
"""Five heartbeats missed."""
PACES_ALLOWED = 2
GAPS_KEPT = 8
MOST_NODES = 1_000


@dataclass(frozen=True)
class NodeHealth:
    name: str
    level: int
    """As in `DiagnosticStatus`: 0 is OK, 1 a warning, and more an error."""
    message: str
    quiet: bool = False


class Freshness:
    def __init__(self, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self._gaps: deque[float] = deque(maxlen=GAPS_KEPT)
        self._last_sent: tuple[int, float] | None = None
        self._step_arrived: float | None = None
        self._nodes: dict[str, tuple[NodeHealth, float]] = {}

    def note_step(self, step: int, sent: float, now: float) -> None:
        """The pace is read from the sender's clock, because a backlog arrives all at once."""
        if self._last_sent is not None:
            last_step, last_sent = self._last_sent
            if step < last_step:
                self._gaps.clear()
            elif step > last_step and sent > last_sent:
                self._gaps.append((sent - last_sent) / (step - last_step))
        self._last_sent, self._step_arrived = (step, sent), now

    def note_node(self, health: NodeHealth, now: float) -> None:
        self._nodes.pop(health.name, None)
        self._nodes[health.name] = health, now
        if len(self._nodes) > MOST_NODES:
            del self._nodes[next(iter(self._nodes))]

    def nodes(self, now: float) -> list[NodeHealth]:
        """Worst first."""
        nodes = [
            NodeHealth(node.name, node.level, node.message, quiet=now - heard > QUIET_SECONDS)
            for node, heard in self._nodes.values()
        ]
        return sorted(nodes, key=lambda node: (not node.quiet, -node.level, node.name))

    def staleness(self, now: float) -> str:
        """Why the last step can no longer be taken for the present. Empty while it can."""
        if self._step_arrived is None:
            return ""
        beats = [self._nodes[name][1] for name in CONTROLLER_NODES if name in self._nodes]
        # One node may be quiet through a long solve, but never all of them.
        if (quiet := now - max([self._step_arrived, *beats])) > QUIET_SECONDS:
            return f"Nothing has come from the controller for {lapse(quiet)}."
        pace = max(self._gaps, default=self._step_seconds)
        if (age := now - self._step_arrived) > PACES_ALLOWED * pace + QUIET_SECONDS:
            return (
                f"The controller has finished no step for {lapse(age)}; "
                f"one is due every {lapse(math.ceil(round(pace, 1)) or 1)}."
            )
        return ""
