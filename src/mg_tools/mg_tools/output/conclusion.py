"""The end of every run: its report and a summary."""

import math
from itertools import islice
from pathlib import Path
from textwrap import wrap

from mg_common.site import Site
from mg_sim.results.bills import Bills, Strategy
from mg_sim.results.folder import UNITS, Results, read_results
from mg_tools.output.folder import REPORT
from mg_tools.report import write_report
from mg_tools.report.alarms import fear_was_idle, in_plain_words
from mg_tools.report.answer import answer
from mg_tools.report.bill import dearer_foresight, evened_out, strategy_name
from mg_tools.report.flexible_loads import service, shortfalls
from mg_tools.report.generators import failed_starts, quiet_runs, stop_rule_text, unequal_ends
from mg_tools.report.ride_through import ride_through
from mg_tools.report.run import Run
from mg_tools.report.selection import shown_units
from mg_tools.report.verdicts import SAME, Finding, imbalance_size
from mg_tools.terminal import LINE_WIDTH, console
from mg_tools.wording import MOST_LISTED, count, every_step, lapse, money, number

INDENT = 11
_STYLES = {"good": "green", "warning": "yellow", "bad": "red", "neutral": "bold"}


def conclude(out: Path) -> bool:
    """Reports on the steps in `out`. Returns whether the run reached its end."""
    if not (out / UNITS).exists() or not (results := read_results(out)).summary.steps:
        return False
    [run] = write_report([(out.absolute().name, results)], out / REPORT)
    _print_summary(results, run)
    console.print(f"  Report:  {out / REPORT}")
    return results.complete


def _print_summary(results: Results, run: Run) -> None:
    """In the order of the page."""
    if answered := answer(run):
        _print_topic("Battery", answered.battery)
        _print_topic("Tariff", answered.tariff)
        _print_finding("Money", answered.saving)
        _print_money(results, run)
        _print_finding("Outage", answered.lights)
        _print_energy(run)
        _print_plain_checks(results, run)
    else:
        _print_checks(results, run)
        if outage := ride_through(run):
            _print_finding("Outage", outage)
        _print_energy(run)
        _print_money(results, run)
    _print_rules(run)
    for breach in islice(quiet_runs(run), MOST_LISTED):
        console.print(f"  Quiet:   {breach.headline}", style="yellow")
    _print_needs(run)
    if reasons := [row.degraded for row in results.rows if row.degraded]:
        idle = all(fear_was_idle(run, part) for reason in reasons for part in reason.split("; "))
        steps, end = count(len(reasons), "step"), ", which came to nothing" * idle
        style = None if idle else "yellow"
        if answered:
            said = f"In {steps} the planner warned of trouble (first: {in_plain_words(reasons[0])})"
            _print_topic("Plans", f"{said}{end}.", style)
        else:
            said = f"no plan met every limit in {steps} (first: {reasons[0]})"
            console.print(f"  Degraded: {said}{end}", style=style)
    for failure in islice(failed_starts(run), MOST_LISTED):
        console.print(f"  Failure: {failure.headline}", style="red")
    if suspects := dict.fromkeys(row.unit for row in results.rows if row.sensor == "suspect"):
        console.print(f"  Sensor alarm: {', '.join(suspects)}", style="red")


def _print_topic(topic: str, text: str, style: str | None = None) -> None:
    label = f"  {topic}:" if topic else ""
    for line in wrap(text, LINE_WIDTH - INDENT, break_long_words=False, break_on_hyphens=False):
        console.print(f"{label:<{INDENT}}{line}", style=style)
        label = ""


def _print_finding(topic: str, finding: Finding) -> None:
    _print_topic(topic, f"{finding.headline}.", _STYLES.get(finding.tone))
    for paragraph in finding.detail.splitlines():
        _print_topic("", paragraph)


def _print_checks(results: Results, run: Run) -> None:
    summary, unit = run.summary, run.power_unit
    lost = f"  Balance: lost in {summary.unbalanced_steps} of {count(summary.steps, 'step')}"
    if not summary.unbalanced_steps:
        console.print(f"  Balance: held in {every_step(summary.steps)}", style="green")
    else:
        console.print(
            f"{lost}, {summary.imbalance_energy:.4g} {unit}h in all and "
            f"{summary.worst_imbalance:.4g} {unit} at worst",
            style="red",
        )
    if summary.dark_hours and run.site.grid.mode == "islanded":
        console.print(f"  Blackout: {lapse(round(3600 * summary.dark_hours))} in all", style="red")
    if summary.bound_violations:
        console.print(f"  Bounds:  broken {count(summary.bound_violations, 'time')}", style="red")
    elif all(math.isnan(row.soc_low) for row in results.rows):
        console.print("  Bounds:  there were none to check")
    else:
        console.print("  Bounds:  held for every battery", style="green")


def _print_plain_checks(results: Results, run: Run) -> None:
    """The same checks, for an owner."""
    summary = run.summary
    if summary.unbalanced_steps:
        said = f"lost in {summary.unbalanced_steps} of {count(summary.steps, 'step')}"
        if run.unbalanced_only_in_outages:
            said += ", all of them in an outage: supply did not match demand"
        else:
            said += (
                f": supply and demand differed by more than the grid allows, {imbalance_size(run)}"
            )
        _print_topic("Balance", said, "red")
    elif run.is_dark_in_outages:
        said = "but only as the simulation lets the units run on in an outage"
        _print_topic("Balance", f"held in {every_step(summary.steps)}, {said}", "yellow")
    else:
        _print_topic("Balance", f"held in {every_step(summary.steps)}: supply matched use", "green")
    if summary.bound_violations:
        said = f"broken {count(summary.bound_violations, 'time')}"
        _print_topic("Bounds", f"{said}: the controller misjudged how full a battery was", "red")
    elif all(math.isnan(row.soc_low) for row in results.rows):
        _print_topic("Bounds", "there was no battery's charge to keep track of")
    else:
        said = "held for every battery: the controller kept track of how full it was"
        _print_topic("Bounds", said, "green")


def _print_energy(run: Run) -> None:
    summary = run.summary
    energies = {
        "unserved": round(summary.unserved_energy, 3),
        "curtailed": summary.curtailed_energy,
        "imported": summary.import_energy,
        "exported": summary.export_energy,
    }
    listed = ", ".join(f"{number(energy)} {word}" for word, energy in energies.items())
    style = "yellow" if run.has_unserved else None
    console.print(f"  Energy:  {listed} ({run.energy_unit})", style=style)


def _print_money(results: Results, run: Run) -> None:
    summary, unit = results.summary, results.scenario.power_unit
    currency = results.scenario.grid.currency
    if results.bills:
        costs = {name: bill.cost for name, bill in results.bills.of.items()}
        console.print(f"  Bill:    {_beside_yardsticks(run.site, costs)}")
    if summary.peak_cost:
        console.print(
            f"  Peak:    {money(summary.peak_cost, currency)} besides, for at most "
            f"{round(max(summary.peaks.values()), 6):.4g} {unit}"
        )
    if summary.wear_cost:
        console.print(f"  Wear:    {money(summary.wear_cost, currency)} besides")
    if results.scenario.generators:
        console.print(
            f"  Fuel:    {number(summary.fuel)} litres for {money(summary.fuel_cost, currency)}, "
            f"in {_running(summary.running_hours, summary.starts)}"
        )
    if results.bills and results.bills.besides:
        totals = {name: bill.total for name, bill in results.bills.of.items()}
        console.print(f"  In all:  {_beside_yardsticks(run.site, totals)}")
    if results.bills:
        _print_like_with_like(run, results.bills)


def _print_like_with_like(run: Run, bills: Bills) -> None:
    if what := evened_out(bills.of.values()):
        totals = {name: bill.fair_total for name, bill in bills.of.items()}
        _print_topic("", f"With {what} counted as bought: {_beside_yardsticks(run.site, totals)}")
    _print_topic("", dearer_foresight(run, bills))


def _beside_yardsticks(site: Site, costs: dict[Strategy, float]) -> str:
    shown = {
        strategy_name(site, name): money(cost, site.grid.currency) for name, cost in costs.items()
    }
    own = shown.pop("this controller")
    return f"{own} ({', '.join(f'{name} {cost}' for name, cost in shown.items())})"


def _running(hours: float, starts: int) -> str:
    shown = number(hours)
    return f"{shown} running hour{'s' * (shown != '1')} and {count(starts, 'start')}"


def _print_rules(run: Run) -> None:
    if (uses := run.fuel) is None:
        return
    for name, use in uses.of.items():
        if name != "this controller":
            unserved = round(use.unserved_energy, 3)
            console.print(
                f"           {name}: {number(use.litres)} litres, "
                f"in {_running(use.running_hours, use.starts)}"
                + f", with {number(unserved)} {run.energy_unit} unserved" * (unserved > 0)
                + f" (at best: {stop_rule_text(uses.stop_rule)})" * (name == "cycle charging")
            )
    if ends := unequal_ends(run, uses):
        console.print(f"           The run {ends}.")


def _print_needs(run: Run) -> None:
    for index, name in enumerate(shown_units(run, "flexible")):
        served, unit = service(run, name), run.energy_unit
        said = f"{name} got {number(round(served.got, 3))} of {number(served.needed)} {unit}"
        if short := shortfalls(list(served.endings.values())):
            said += f", and {short}"
        elif served.endings:
            said += ", and missed no deadline"
            said += "; it runs for whole steps" * (served.got > (1 + SAME) * served.needed)
        else:
            said = f"{name} had no deadline within the run"
        label = "" if index else "  Needs:"
        console.print(f"{label:<{INDENT}}{said}", style="yellow" if served.missed else None)
