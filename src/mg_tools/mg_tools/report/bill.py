"""What the batteries and the controller were worth."""

from dataclasses import dataclass

from mg_common.site import DAY
from mg_sim.results.bills import Bill, Bills
from mg_tools.report.run import Run
from mg_tools.wording import amount, count, money

SAME = 0.005
"""Bills within this share of the largest count as equal."""


@dataclass(frozen=True)
class BillTable:
    headline: str
    caption: str
    rows: dict[str, dict[str, str]]


def bill_table(run: Run) -> BillTable | None:
    if (bills := run.bills) is None:
        return None
    currency, days = run.site.grid.currency, bills.steps * run.site.step / DAY
    without = bills.of["no battery"].total
    has_peak = any(bill.peak_cost for bill in bills.of.values())
    daily = "A day, without peak" if has_peak else "A day"
    rows = {
        strategy.capitalize(): {
            "Bill": money(bill.cost, currency),
            **{name: money(cost, currency) for name, cost in _besides(bills, bill).items()},
            daily: money((bill.total - bill.peak_cost) / days, currency),
            "Saved": money(without - bill.total, currency),
            "Unmet demand": amount(round(bill.unmet_energy, 3), run.energy_unit),
            "Left in store": amount(round(bill.stored_energy, 3), run.energy_unit),
        }
        for strategy, bill in bills.of.items()
    }
    caption = (
        "The same sun, demand and outages of the utility each time. Battery first is the plain "
        "rule that stores any surplus and covers any lack. The batteries began with "
        f"{amount(bills.initial_energy, run.energy_unit)}, which no bill pays for. "
    )
    if has_peak:
        caption += "The peak of each month that the run touches is billed in full. "
    if "perfect foresight" in bills.of:
        caption += (
            "Perfect foresight sees the whole run, outages too, and puts meeting demand first."
        )
    else:
        caption += "Perfect foresight could not be worked out for a run of this size."
    if not bills.foresees_ticks:
        caption += " In so long a run it has only each step's means, which flatters it."
    if bills.steps < run.steps:
        caption += f" Only the {count(bills.steps, 'step')} with every power known are counted."
    return BillTable(_headline(bills, currency), caption, rows)


def _besides(bills: Bills, bill: Bill) -> dict[str, float]:
    """The columns for the costs that some strategy has beside its bill."""
    columns = {name.capitalize(): bill.besides[name] for name in bills.besides}
    return columns | {"In all": bill.total} if columns else {}


def _headline(bills: Bills, currency: str) -> str:
    own, largest = bills.of["this controller"].total, max(abs(b.total) for b in bills.of.values())

    def against(other: float) -> str:
        if abs(own - other) <= SAME * largest:
            return "about the same as"
        return f"{money(abs(own - other), currency)} {'less' if own < other else 'more'} than"

    besides = " and ".join(bills.besides)
    lead = f"In all, with {besides}, it came to" if besides else "The bill was"
    return (
        f"{lead} {money(own, currency)}: {against(bills.of['no battery'].total)} with no "
        f"battery, and {against(bills.of['battery first'].total)} with the plain rule"
    )
