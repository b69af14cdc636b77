"""What the page puts first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mg_common.messages import Status
from mg_common.site import GRID
from mg_controller.alarms import SENSOR_ALARMS, imbalance_alarm
from mg_tools.dashboard.freshness import NodeHealth
from mg_tools.dashboard.state import SiteState
from mg_tools.wording import MOST_LISTED, amount, listing

LONGEST_MESSAGE = 160

TONES: dict[Status, str] = {
    "stopped": "bad",
    "silent": "bad",
    "tripped": "bad",
    "deaf": "warning",
    "held": "warning",
    "heard": "good",
}
"""Worst first."""


@dataclass(frozen=True)
class Alarm:
    tone: str
    headline: str
    detail: str


def alarms(state: SiteState, nodes: Sequence[NodeHealth]) -> list[Alarm]:
    """Everything but the statuses of units. Each kind is one alarm, however large the site."""
    found = [*_balance_alarms(state), *_plan_alarms(state), *_node_alarms(nodes)]
    return sorted(found, key=lambda alarm: alarm.tone != "bad")


def shorten(message: str) -> str:
    return message if len(message) <= LONGEST_MESSAGE else f"{message[:LONGEST_MESSAGE]}…"


def _balance_alarms(state: SiteState) -> Iterator[Alarm]:
    site, dispatch = state.site, state.dispatch
    if GRID in state.spells and state.spells[GRID].status == "tripped":
        yield Alarm("bad", "The utility is gone", "The site is running as an island.")
    if dispatch is None:
        return
    if imbalance := imbalance_alarm(site, dispatch):
        yield Alarm("bad", "Imbalance", f"After this step's commands, {imbalance}.")
    loads = {state.layout.names[row] for row in state.layout.load}
    wanted = {r.name: r.available for r in state.inputs.reports} if state.inputs else {}
    shed = {
        command.name: missing
        for command in dispatch.setpoints
        if command.name in loads and (missing := wanted.get(command.name, 0) - command.setpoint) > 0
    }
    if shed:
        total = amount(sum(shed.values()), site.power_unit)
        yield Alarm("warning", f"Load shed: {listing(list(shed))}", f"{total} is not supplied.")


def _plan_alarms(state: SiteState) -> Iterator[Alarm]:
    if state.plan is None:
        return
    for sensor, meaning in SENSOR_ALARMS.items():
        if names := [b.name for b in state.plan.estimate.batteries if b.sensor == sensor]:
            tone = "bad" if sensor == "suspect" else "warning"
            detail = f"{meaning.capitalize()}." if len(names) == 1 else f"For each, {meaning}."
            yield Alarm(tone, f"Sensor {sensor}: {listing(names)}", detail)
    if state.plan.degraded:
        yield Alarm("warning", "The plan is degraded", shorten(state.plan.degraded))


def _node_alarms(nodes: Sequence[NodeHealth]) -> Iterator[Alarm]:
    if quiet := [node.name for node in nodes if node.quiet]:
        detail = "No heartbeat on /diagnostics: down, cut off or very busy."
        yield Alarm("bad", f"Diagnostics gone quiet: {listing(quiet)}", detail)
    if unwell := [node for node in nodes if node.level and not node.quiet]:
        yield Alarm(
            "bad" if any(node.level > 1 for node in unwell) else "warning",
            f"Diagnostics not OK: {listing([node.name for node in unwell])}",
            " ".join(f"{n.name} says “{shorten(n.message)}”." for n in unwell[:MOST_LISTED]),
        )
