"""A recording as results, for the report."""

import math
from itertools import chain, pairwise

from mg_common.layout import Layout
from mg_common.messages import Outcome, UnitOutcome
from mg_common.site import GRID, Site
from mg_controller.decision import Decision
from mg_controller.outside.stand_in import unknown_prices
from mg_sim.results.balance import Balance, step_balance
from mg_sim.results.folder import Results
from mg_sim.results.rows import Row, step_rows
from mg_sim.results.summary import Summary
from mg_tools.bags.duties import with_duties
from mg_tools.bags.recording import RecordedStep, Recording


def recorded_results(recording: Recording, site: Site) -> Results:
    rows: list[Row] = []
    summary, layout, balances = Summary(), Layout(site), list[Balance]()
    unread: dict[int, list[str]] = {}
    stand_ins: dict[int, list[str]] = {}
    for step, following in pairwise(chain(recording.steps(site), [RecordedStep(None, None)])):
        outcome = step.outcome
        if outcome is None and step.decision is not None:
            outcome = _as_reported(site, step.decision, following.decision)
            unread[outcome.step] = unknown_prices(site, step.decision.inputs)
            # A step has the prices of its plan, which is usually made in the step before.
            if keys := unread.get(step.decision.plan.estimate.step, unread[outcome.step]):
                stand_ins[outcome.step] = keys
        if outcome is not None:
            added = step_rows(site, outcome, step.decision)
            if step.outcome is None and following.decision is not None:
                cycled = {
                    report.name: report.cycled for report in following.decision.inputs.reports
                }
                added = [row._replace(cycled=cycled.get(row.unit, 0.0)) for row in added]
            if (balance := step_balance(site, layout, outcome)) is not None:
                balances.append(balance)
            summary.add(site, added, balance)
            rows += added
    return Results(site, rows, summary, Balance.joined(balances), stand_ins)


def _as_reported(site: Site, decision: Decision, following: Decision | None) -> Outcome:
    """A real site has no truth: what flowed is what the next step's reports say."""
    inputs = decision.inputs
    reports = {report.name: report for report in inputs.reports}
    setpoints = {series.name: float(series.power[0]) for series in decision.plan.setpoints}
    setpoints |= {command.name: command.setpoint for command in decision.dispatch.setpoints}
    windows = {command.name: command.window for command in decision.dispatch.setpoints}
    power = dict.fromkeys([*site.units, GRID], math.nan)
    before, after = {name: report.duty for name, report in reports.items()}, {}
    if following is not None and following.inputs.step == inputs.step + 1:
        after = {report.name: report.duty for report in following.inputs.reports}
        power |= {report.name: report.delivered for report in following.inputs.reports}
    if math.isnan(power[GRID]):
        power[GRID] = sum(-unit.sign * power[name] for name, unit in site.units.items())
    units = [
        UnitOutcome(
            name=state.name,
            connected=state.status != "tripped",
            setpoint=setpoints.get(state.name, math.nan),
            power=power[state.name],
            available=reports[state.name].available if state.name in reports else math.nan,
            soc=math.nan,
            window=windows.get(state.name),
        )
        for state in decision.next_plan.estimate.units
    ]
    units = [
        with_duties(site, unit, inputs.time, before.get(unit.name), after.get(unit.name))
        for unit in units
    ]
    prices = decision.plan.forecast.prices
    now = (float(prices.import_price[0]), float(prices.export_price[0])) if prices else (0.0, 0.0)
    return Outcome(inputs.step, inputs.time, units, *now)
