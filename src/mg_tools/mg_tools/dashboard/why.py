"""Says what a plan does with the batteries in its first move, then with other units, and why.

A plan holds no reasons, so each one is read from what it does later. Where that shows none, the
sentence gives none. Where the batteries or the grid do something else, that is said first.
"""

from collections.abc import Iterator

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Plan, Status
from mg_common.site import Site
from mg_tools.dashboard.plan_totals import PlanTotals
from mg_tools.dashboard.plan_words import Clock, covering, level, refilling, storing
from mg_tools.dashboard.why_price import ByPrice
from mg_tools.kinds import kinds_of
from mg_tools.wording import amount, listing

LEAST_DEPARTURE = 4
"""A power departs from the plan only by more than this many times what counts as none."""
UNCOMMANDED: dict[Status, str] = {
    "held": "does without {}, which {} held",
    "tripped": "does without {}, which {} disconnected",
    "stopped": "does without {}, which {} stopped",
    "silent": "cannot change {}, which {} silent",
    "deaf": "cannot change {}, which {} deaf",
}


def why(
    site: Site,
    layout: Layout,
    plan: Plan,
    begins: float,
    *,
    is_now: bool,
    shown: Array | None = None,
) -> str:
    """`begins` is the time of its first move. Empty for a site with nothing to plan.

    `shown` is the present power of every unit and then the grid, with NaN where it is not known.
    """
    if not has_choices(site):
        return ""
    totals, clock = PlanTotals(site, layout, plan), Clock(site, begins, is_now=is_now)
    instead = _departure(layout, plan, totals, shown) if is_now and shown is not None else ""
    when = "" if instead else " now" if is_now else f" from {clock.at(0)}"
    prices = plan.forecast.prices
    if not totals.names:
        first = ""
    elif prices and totals.has_utility and site.grid.mode == "variable":
        first = ByPrice(site, plan, prices, totals, clock, when).sentence()
    else:
        first = _by_balance(site, totals, clock, when)
    if instead:
        first = f"{instead} The plan was: {first[0].lower()}{first[1:]}"
    others = [
        each for kind in kinds_of(site).values() for each in kind.planned(site, totals, clock)
    ]
    return " ".join(filter(None, [first, _shares(totals), *others, *_uncommanded(site, totals)]))


def has_choices(site: Site) -> bool:
    return len(site.forecast_units) < len(site.units)


def _departure(layout: Layout, plan: Plan, totals: PlanTotals, shown: Array) -> str:
    """What the batteries and the grid do, where its direction is not that of the first move."""
    if not totals.names:
        return ""
    planned = np.array([series.power[0] for series in plan.flows])
    grid = [len(layout)]
    least = LEAST_DEPARTURE * totals.idle
    batteries = "the batteries are" if totals.names[1:] else "the battery is"
    parts = (
        (
            batteries,
            [layout.index[n] for n in totals.names],
            ("charging", "resting", "discharging"),
        ),
        ("the site is", grid, ("exporting", "neither importing nor exporting", "importing")),
    )
    clauses, changes = [], []
    for subject, rows, words in parts:
        real, meant = shown[rows].sum(), planned[rows].sum()
        does, should = (
            words[0 if power < -totals.idle else 2 if power > totals.idle else 1]
            for power in (real, meant)
        )
        if does != should and abs(real - meant) > least:
            clauses.append(f"{subject} {does}")
            changes.append(real - meant)
    if not clauses:
        return ""
    doing = " and ".join(clauses)
    # The units that are told their power, and the grid, together supply the load less the sun.
    more = (shown - planned) * np.append(layout.sign, 1)
    lack = more[[*layout.battery, *layout.switched, *grid]].sum()
    if lack > least and min(changes) > 0:
        return f"There is less sun or more load than forecast, so {doing}."
    if lack < -least and max(changes) < 0:
        return f"There is more sun or less load than forecast, so {doing}."
    return f"{doing.capitalize()}."


def _by_balance(site: Site, totals: PlanTotals, clock: Clock, when: str) -> str:
    """Where money has no say: without prices, without a utility, or at a fixed exchange."""
    if totals.has_utility and totals.is_refilling:
        doing = refilling(totals, when)
    elif totals.charging[0]:
        doing = f"{storing(totals)}{when}"
        if use := totals.next_use(~totals.exporting, past_refills=True):
            doing += f" to cover the load {clock.span(use)}"
    elif totals.discharging[0]:
        doing = f"{'Exporting from storage' if totals.exporting[0] else covering(totals)}{when}"
        # A generator that starts in time does not let it run out.
        if not totals.has_utility and totals.empty.any() and not totals.generated.any():
            doing += f", until the charge runs out by {clock.at(int(totals.empty.argmax()) + 1)}"
    else:
        doing = f"Resting{when}{level(totals)}"
    if site.grid.mode == "islanded":
        return f"{doing}."
    if not totals.has_utility:
        return f"{doing}. The grid is down, and the plan assumes that it stays down."
    if site.grid.mode == "fixed":
        return f"{doing}. The exchange is fixed at {amount(site.grid.power, site.power_unit)}."
    return f"{doing}. There are no prices to plan by."


def _shares(totals: PlanTotals) -> str:
    """Which battery does what, unless they all do the same."""
    groups: dict[str, list[str]] = {}
    for name, power in zip(totals.names, totals.first_powers, strict=True):
        doing = (
            "resting" if abs(power) <= totals.idle else "discharging" if power > 0 else "charging"
        )
        groups.setdefault(doing, []).append(name)
    if len(groups) < 2:
        return ""
    return (
        f"It has {', and '.join(f'{listing(names)} {doing}' for doing, names in groups.items())}."
    )


def _uncommanded(site: Site, totals: PlanTotals) -> Iterator[str]:
    steered = [name for name, unit in site.units.items() if not unit.has_profile]
    for status, clause in UNCOMMANDED.items():
        if names := [name for name in steered if totals.status_of[name] == status]:
            yield f"The plan {clause.format(listing(names), 'are' if names[1:] else 'is')}."
