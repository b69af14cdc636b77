"""Checks the promises of policy `robust` against the truth, a step at a time.

It shares no code with the controller, so that the two cannot share a mistake.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from mg_common.messages import NO_STEP, Outcome, UnitOutcome
from mg_common.site import CONTROLLER, GRID
from mg_common.units import Battery, Load
from mg_controller.decision import Decision
from mg_sim.scenario import Scenario

Promise = Literal["bounds", "limits", "effort", "priority", "order", "recovery", "false alarm"]
PROMISES: dict[Promise, str] = {
    "bounds": "The true charge is within its bounds",
    "limits": "No set-point drives a battery past a limit",
    "effort": "Imbalance is left only when nothing within reach can help",
    "priority": "No load is shed in favour of a less important one",
    "order": "No old message replaces a newer one",
    "recovery": "Control is back within two steps of a fault's end",
    "false alarm": "An honest sensor raises no alarm",
}
RECOVERY_STEPS = 2
ROUNDING = 1e-7


class Breach(NamedTuple):
    promise: Promise
    step: int
    unit: str


class Referee:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._plan_held: dict[str, int] = {}

    def judge(self, outcome: Outcome, decision: Decision | None) -> list[Breach]:
        found = list(self._limits(outcome))
        if decision is not None:
            truth = {unit.name: unit for unit in outcome.units}
            found += self._bounds(truth, decision)
            found += self._effort(decision)
            found += self._priority(decision)
            found += self._messages(truth, decision)
        return [Breach(promise, outcome.step, unit) for promise, unit in found]

    def _lied_to(self, step: int) -> set[str]:
        """The batteries whose sensor has left its stated bounds, which voids the promises."""
        scenario = self._scenario
        faults = (
            f for f in scenario.faults if f.kind == "sensor" and f.steps(scenario).start <= step
        )
        return {name for fault in faults for name in fault.units(scenario)}

    def _limits(self, outcome: Outcome) -> Iterator[tuple[Promise, str]]:
        hours, lied_to = self._scenario.hours, self._lied_to(outcome.step)
        for unit in outcome.units:
            battery = self._scenario.batteries.get(unit.name)
            if battery is None or unit.name in lied_to:
                continue
            power, (low, high) = abs(unit.setpoint), battery.limits
            room = unit.soc - low if unit.setpoint > 0 else high - unit.soc
            most = battery.sustainable_power(room, hours, charging=unit.setpoint < 0)
            if (
                power > battery.power_max * (1 + ROUNDING)
                or hours * (power - most) > ROUNDING * high
            ):
                yield "limits", unit.name

    def _bounds(
        self, truth: dict[str, UnitOutcome], decision: Decision
    ) -> Iterator[tuple[Promise, str]]:
        lied_to = self._lied_to(decision.inputs.step)
        for estimate in decision.next_plan.estimate.batteries:
            if estimate.name in lied_to:
                continue
            margin = ROUNDING * self._scenario.batteries[estimate.name].capacity
            if (
                not estimate.soc_low - margin
                <= truth[estimate.name].soc
                <= estimate.soc_high + margin
            ):
                yield "bounds", estimate.name
            if estimate.sensor != "trusted":
                yield "false alarm", estimate.name

    def _effort(self, decision: Decision) -> Iterator[tuple[Promise, str]]:
        scenario, estimate = self._scenario, decision.next_plan.estimate
        largest = float(abs(decision.dispatch.flows).max())
        shortfall = self._visible_shortfall(decision)
        if not scenario.compensation or scenario.is_negligible(shortfall, largest):
            return
        reports = {report.name: report for report in decision.inputs.reports}
        bounds = {battery.name: battery for battery in estimate.batteries}
        reachable = {unit.name for unit in estimate.units if unit.status == "heard"}
        for command in decision.dispatch.setpoints:
            name, unit = command.name, scenario.units[command.name]
            if isinstance(unit, Battery):
                low, high = unit.limits
                room = bounds[name].soc_low - low if shortfall > 0 else high - bounds[name].soc_high
                most = unit.sustainable_power(room, scenario.hours, charging=shortfall < 0)
                unused = most - command.setpoint * (1 if shortfall > 0 else -1)
            elif isinstance(unit, Load):
                served = min(command.setpoint, reports[name].available)
                unused = served if shortfall > 0 and unit.priority is not None else 0
            else:
                offered = min(reports[name].available, unit.power_max)
                used = min(command.setpoint, offered)
                unused = offered - used if shortfall > 0 else used
            if name in reachable and unused > 0 and not scenario.is_negligible(unused, largest):
                yield "effort", name

    def _visible_shortfall(self, decision: Decision) -> float:
        """From the commands, the reports and what is expected of silent units. Only where a meter
        corrects that expectation is the controller's own word taken."""
        scenario, dispatch = self._scenario, decision.dispatch
        reports = {report.name: report for report in decision.inputs.reports}
        flows = zip(scenario.units.items(), dispatch.flows, strict=True)
        silent = [f if isinstance(u, Load) else -f for (n, u), f in flows if n not in reports]
        if silent and GRID in reports:
            return dispatch.imbalance
        exchange = float(sum(silent))
        for command in dispatch.setpoints:
            unit, report = scenario.units[command.name], reports[command.name]
            if isinstance(unit, Load):
                exchange += min(command.setpoint, report.available) * report.connected
            else:
                most = unit.power_max if isinstance(unit, Battery) else report.available
                exchange -= min(command.setpoint, most, unit.power_max) * report.connected
        utility_present = decision.next_plan.estimate.units[-1].status != "tripped"
        low, high = scenario.grid.exchange_range(utility_present)
        return exchange - min(max(exchange, low), high)

    def _priority(self, decision: Decision) -> Iterator[tuple[Promise, str]]:
        units, estimate = self._scenario.units, decision.next_plan.estimate
        wanted = {report.name: report.available for report in decision.inputs.reports}
        reachable = {unit.name for unit in estimate.units if unit.status == "heard"}
        loads = [
            (
                command.name,
                unit.priority,
                unit.dimmable,
                min(command.setpoint, wanted[command.name]),
            )
            for command in decision.dispatch.setpoints
            if isinstance(unit := units[command.name], Load)
            and unit.priority is not None
            and command.name in reachable
        ]
        for name, priority, dimmable, served in loads if self._scenario.compensation else ():
            missing = wanted[name] - served
            below = sum(power for _, lower, _, power in loads if lower < priority)
            if min(missing, below) > 1e-6 * wanted[name] and (dimmable or below > missing):
                yield "priority", name

    def _messages(
        self, truth: dict[str, UnitOutcome], decision: Decision
    ) -> Iterator[tuple[Promise, str]]:
        fresh = {command.name: command.setpoint for command in decision.dispatch.setpoints}
        for report in decision.inputs.reports:
            if report.name == GRID:
                continue
            unit = truth[report.name]
            if (
                report.plan_start < self._plan_held.get(report.name, NO_STEP)
                or unit.setpoint not in (fresh[report.name], report.fallback)
                or (
                    report.name not in self._scenario.batteries
                    and report.available != unit.available
                )
            ):
                yield "order", report.name
            self._plan_held[report.name] = report.plan_start

        troubled = self._recently_troubled(decision.inputs.step)
        for state in decision.next_plan.estimate.units[:-1]:
            obeys = state.status == "heard" and truth[state.name].setpoint == fresh[state.name]
            if not obeys and state.name not in troubled:
                yield "recovery", state.name

    def _recently_troubled(self, step: int) -> set[str]:
        scenario, troubled = self._scenario, set[str]()
        for fault in scenario.faults:
            steps = fault.steps(scenario)
            if steps.start <= step < steps.stop + RECOVERY_STEPS - 1:
                troubled.update(
                    scenario.units if fault.target == CONTROLLER else fault.units(scenario)
                )
        return troubled
