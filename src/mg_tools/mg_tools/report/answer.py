"""What the owner of a site with prices asks first: which battery and tariff, and what it saved."""

from dataclasses import dataclass

import numpy as np

from mg_common.prices import OutsidePrice
from mg_common.site import DAY, GRID
from mg_sim.results.bills import Bills, Strategy, fair_saving
from mg_tools.report.bill import evened_out, strategy_name
from mg_tools.report.ride_through import ride_through
from mg_tools.report.run import Run
from mg_tools.report.verdicts import SAME, Finding
from mg_tools.site_summary.site import describe_site
from mg_tools.wording import amount, lapse, listing, money, number

NEARLY_A_YEAR = 350 * DAY
_NO_OUTAGE = Finding(
    "neutral",
    "This run had no outage",
    "So it cannot say how long the lights would stay on. "
    "The command 'microgrid size' tries an outage at every hour of the data.",
)


@dataclass(frozen=True)
class Answer:
    battery: str
    tariff: str
    saving: Finding
    lights: Finding


def answer(run: Run) -> Answer | None:
    """None unless the site has prices."""
    if not (run.for_owner and run.steps):
        return None
    saving = _saving(run, run.bills) if run.bills else _bill_alone(run)
    return Answer(_battery(run), _tariff(run), saving, ride_through(run) or _NO_OUTAGE)


def _battery(run: Run) -> str:
    if not (batteries := run.site.batteries.values()):
        return "None."
    capacity = sum(battery.capacity for battery in batteries)
    power = amount(sum(battery.power_max for battery in batteries), run.power_unit)
    said = f"{amount(capacity, run.energy_unit)} and {power}"
    if len(batteries) > 1:
        said += f" in {len(batteries):,} batteries"
    if reserve := sum(battery.reserve for battery in batteries):
        said += f", with a reserve of {reserve / capacity:.0%} for an outage"
    return f"{said}."


def _tariff(run: Run) -> str:
    sentences = describe_site(run.site)["Tariff"]
    for key, price in run.site.grid.prices.items():
        seen = run.numbers(GRID, key)
        if isinstance(price, OutsidePrice) and np.isfinite(seen).any():
            per = f"{run.site.grid.currency} per {run.energy_unit}".strip()
            span = f"{number(np.nanmin(seen))} to {number(np.nanmax(seen))} {per}"
            sentences.append(f"In this run, the {key.replace('_', ' ')} came to {span}.")
    return " ".join(sentences)


def _bill_alone(run: Run) -> Finding:
    summary, currency = run.summary, run.site.grid.currency
    if not (measured := int(np.isfinite(run.numbers(GRID, "power")).sum())):
        return Finding("unknown", "The bill is unknown", "The grid exchange was not measured.")
    said = []
    if besides := summary.peak_cost + summary.wear_cost + summary.fuel_cost:
        said.append(f"Peak cost, wear and fuel came to {money(besides, currency)} besides.")
    if run.has_unserved:
        said.append(f"It leaves out the {run.unserved_text} that was unserved, which is no saving.")
    if not run.site.batteries:
        said.append("To see what a battery would save, run 'microgrid size'.")
    elif run.site.grid.mode == "fixed":
        said.append("The exchange with the grid is fixed, so there is no saving to work out.")
    else:
        said.append("No step has every power known, so the saving cannot be worked out.")
    headline = f"The bill was {money(summary.cost, currency)} in {_length(run, measured)}"
    return Finding("neutral", headline, " ".join([*said, *_doubts(run)]))


def _saving(run: Run, bills: Bills) -> Finding:
    site, currency = run.site, run.site.grid.currency
    without: Strategy = "no battery" if site.batteries else "no plan"
    own, name = bills.of["this controller"], strategy_name(site, without)
    subject = "The batteries" if len(site.batteries) > 1 else "The battery"
    if site.flexible_loads or not site.batteries:
        subject = f"{subject} and the plan" if site.batteries else "The plan"
    if saved := round(fair_saving(own, bills.of[without]), 3):
        result = f"{'saved' if saved > 0 else 'lost'} {money(abs(saved), currency)}"
    else:
        result = "saved nothing"
    lead = f"With {listing(bills.besides)}, the bill" if bills.besides else "The bill"
    said = [
        f"{lead} was {money(own.total, currency)}, against "
        f"{money(bills.of[without].total, currency)} with {name}.",
        *_as_if_bought(run, bills, without),
        *_against_inverter(run, bills),
        *_doubts(run),
    ]
    short = bills.steps * site.step < NEARLY_A_YEAR
    if short and "peak cost" in bills.besides:
        said.append("Each month's peak is billed in full, however little of it the run covers.")
    if site.batteries:
        for_a_year = ", and this run is too short to speak for a year" * short
        said.append(f"The price of a battery is not counted{for_a_year}.")
    return Finding("neutral", f"{subject} {result} in {_length(run, bills.steps)}", "\n".join(said))


def _as_if_bought(run: Run, bills: Bills, without: Strategy) -> list[str]:
    """Why the saving is not the difference of the two bills, and by how much."""
    own, other, said = bills.of["this controller"], bills.of[without], []
    is_loss = round(fair_saving(own, other), 3) < 0

    def effect(gain: float) -> str:
        if not round(gain, 2):
            return "."
        worth = money(abs(gain), run.site.grid.currency)
        change = f"adds {worth} to" if (gain > 0) != is_loss else f"takes {worth} off"
        return f", which {change} the {'loss' if is_loss else 'saving'}."

    here, there = (round(bill.unserved_energy, 3) for bill in (own, other))
    if round(gain := other.unserved_cost - own.unserved_cost, 2) or here != there:
        said.append(
            "Energy that the site went without (unserved) counts as bought: "
            f"{amount(here, run.energy_unit)} here, and "
            f"{amount(there, run.energy_unit)} with {strategy_name(run.site, without)}"
            + effect(gain)
        )
    if round(own.drawn_cost, 2):
        said.append(f"The run ended with less charge than it began with{effect(-own.drawn_cost)}")
    return said


def _against_inverter(run: Run, bills: Bills) -> list[str]:
    if "battery first" not in bills.of:
        return []
    name = strategy_name(run.site, "battery first", in_prose=True)
    pair = bills.of["this controller"], bills.of["battery first"]
    gain = round(fair_saving(*pair), 3)
    counted = f", with {what} counted as bought" if (what := evened_out(pair)) else ""
    how_much = money(abs(gain), run.site.grid.currency)
    if gain <= 0:
        more = f", which saved {how_much} more" * (gain < 0)
        return [f"This controller did no better than {name}{more}{counted}."]
    slight = gain <= SAME * max(abs(bill.fair_total) for bill in bills.of.values())
    return [f"This controller saved {'only ' * slight}{how_much} more than {name}{counted}."]


def _doubts(run: Run) -> list[str]:
    doubts = {
        "The run was cut short.": not run.complete,
        "Some prices were not known, so these sums are not real.": run.unknown_prices,
    }
    return [sentence for sentence, holds in doubts.items() if holds]


def _length(run: Run, steps: int) -> str:
    if (length := steps * run.site.step) < DAY:
        return lapse(length.total_seconds())
    days = f"{round(length / DAY, 1):,g}"
    return f"{days} day{'s' * (days != '1')}"
