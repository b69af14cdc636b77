"""What the page puts first."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from mg_common.messages import Status
from mg_common.site import GRID
from mg_controller.alarms import SENSOR_ALARMS, imbalance_alarm, sensor_alarms, silence_alarm
from mg_tools.dashboard.diagnoses import Finding
from mg_tools.dashboard.freshness import NodeHealth
from mg_tools.dashboard.state import SiteState
from mg_tools.wording import MOST_LISTED, amount, listing

LONGEST_MESSAGE = 400
UNWELL = "Diagnostics not OK"

ShownStatus = Status | Finding | Literal["waiting"]
TONES: dict[ShownStatus, str] = {
    "handed back": "bad",
    "faulty": "bad",
    "stopped": "bad",
    "silent": "bad",
    "not starting": "bad",
    "tripped": "bad",
    "deaf": "warning",
    "only read": "warning",
    "held": "warning",
    "waiting": "warning",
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
    found = [*_balance_alarms(state), *_plan_alarms(state), *_node_alarms(state, nodes)]
    return sorted(found, key=lambda alarm: alarm.tone != "bad")


def without_blame(state: SiteState, nodes: Sequence[NodeHealth]) -> list[NodeHealth]:
    """A battery that does the opposite of what it says contradicts its sensor, which is right."""
    blames = [f"{name}: {text}" for name in state.distrusted for text in SENSOR_ALARMS.values()]
    rests = [_without(node.message, blames) for node in nodes]
    return [
        replace(node, message=rest) if rest else replace(node, level=0, message="ok")
        for node, rest in zip(nodes, rests, strict=True)
    ]


def _without(message: str, clauses: Sequence[str]) -> str:
    padded = f"; {message}; "
    for clause in filter(None, clauses):
        padded = padded.replace(f"; {clause}; ", "; ")
    return padded[2:-2]


def shorten(message: str) -> str:
    return message if len(message) <= LONGEST_MESSAGE else f"{message[:LONGEST_MESSAGE]}…"


def _balance_alarms(state: SiteState) -> Iterator[Alarm]:
    site, dispatch = state.site, state.dispatch
    if GRID in state.spells and state.spells[GRID].status == "tripped":
        yield Alarm("bad", "The utility is gone", "The site is running as an island.")
    if dispatch is None or state.dry_run:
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
    distrusted = state.distrusted
    batteries = [b for b in state.plan.estimate.batteries if b.name not in distrusted]
    for sensor, meaning in SENSOR_ALARMS.items():
        if names := [battery.name for battery in batteries if battery.sensor == sensor]:
            tone = "bad" if sensor == "suspect" else "warning"
            detail = f"{meaning.capitalize()}." if len(names) == 1 else f"For each, {meaning}."
            yield Alarm(tone, f"Sensor {sensor}: {listing(names)}", detail)
    degraded, late = state.plan.degraded, {}
    for name in state.site.flexible_loads:
        pattern = rf"(?:^|; )({re.escape(name)} will lack [^;]*)"
        if lacks := re.findall(pattern, degraded):
            degraded, late[name] = _without(degraded, lacks), ", and ".join(lacks)
    if late:
        detail = f"By the plan, {listing(list(late.values()))}."
        is_sure = not all(said.endswith("if the utility stays away") for said in late.values())
        yield Alarm(
            "warning",
            f"A need {'cannot' if is_sure else 'may not'} be met: {listing(list(late))}",
            detail,
        )
    if degraded:
        yield Alarm("warning", "The plan is degraded", shorten(degraded))


def _node_alarms(state: SiteState, nodes: Sequence[NodeHealth]) -> Iterator[Alarm]:
    if quiet := [node.name for node in nodes if node.quiet]:
        detail = "No heartbeat on /diagnostics: down, cut off or very busy."
        yield Alarm("bad", f"Diagnostics gone quiet: {listing(quiet)}", detail)
    shown = _shown_elsewhere(state)
    news = [
        replace(node, message=_without(state.other_problems.get(node.name, node.message), shown))
        for node in nodes
        if node.level and not node.quiet
    ]
    if unwell := [node for node in news if node.message]:
        yield Alarm(
            "bad" if any(node.level > 1 for node in unwell) else "warning",
            f"{UNWELL}: {listing([node.name for node in unwell])}",
            " ".join(f"{n.name} says “{shorten(n.message)}”." for n in unwell[:MOST_LISTED]),
        )


def _shown_elsewhere(state: SiteState) -> list[str]:
    """What nodes say in their diagnostics, and the page says already in its own words."""
    site, shown = state.site, []
    if state.plan is not None:
        shown += [*sensor_alarms(state.plan.estimate), state.plan.degraded]
    if state.dispatch is not None:
        shown.append(imbalance_alarm(site, state.dispatch))
    if state.inputs is not None:
        shown.append(silence_alarm(site, state.inputs))
        heard = {GRID, *(report.name for report in state.inputs.reports)}
        unheard = (", ".join(n for n in names if n not in heard) for names in site.hubs.values())
        shown += [f"no fresh set-point for {names}" for names in unheard if names]
    return shown
