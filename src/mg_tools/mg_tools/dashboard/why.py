"""Says what a plan does with the batteries in its first move, and why.

A plan holds no reasons, so each one is read from what it does later. Where that shows none, the
sentence gives none. Where the batteries or the grid do something else, that is said first.
"""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Array, Plan, Prices, Status
from mg_common.site import DAY, Site
from mg_controller.planning.worth import LEAST_GAIN
from mg_tools.dashboard.plan_totals import PlanTotals
from mg_tools.wording import amount, clock_time, listing, number

SAME_PRICE = 1e-3
"""Prices within this share of the highest count as the same."""
LEAST_DEPARTURE = 4
"""A power departs from the plan only by more than this many times what counts as none."""
MARGIN = "as a margin or for the days after"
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
    """`begins` is the time of its first move. Empty for a site without batteries.

    `shown` is the present power of every unit and then the grid, with NaN where it is not known.
    """
    if not site.batteries:
        return ""
    totals, clock = PlanTotals(site, layout, plan), _Clock(site, begins)
    instead = _departure(layout, plan, totals, shown) if is_now and shown is not None else ""
    when = "" if instead else " now" if is_now else f" from {clock.at(0)}"
    prices = plan.forecast.prices
    if not totals.names:
        first = ""
    elif prices and totals.has_utility and site.grid.mode == "variable":
        first = _ByPrice(site, plan, prices, totals, clock, when).sentence()
    else:
        first = _by_balance(site, totals, clock, when)
    if instead:
        first = f"{instead} The plan was: {first[0].lower()}{first[1:]}"
    return " ".join(filter(None, [first, _shares(totals), *_uncommanded(totals)]))


def _departure(layout: Layout, plan: Plan, totals: PlanTotals, shown: Array) -> str:
    """What the batteries and the grid do, where its direction is not that of the first move."""
    if not totals.names:
        return ""
    planned = np.array([series.power[0] for series in plan.flows])
    least = LEAST_DEPARTURE * totals.idle
    batteries = "the batteries are" if totals.names[1:] else "the battery is"
    parts = (
        (
            batteries,
            [layout.index[n] for n in totals.names],
            ("charging", "resting", "discharging"),
        ),
        ("the site is", [-1], ("exporting", "neither importing nor exporting", "importing")),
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
    # The batteries and the grid together supply the load less the sun.
    lack = (shown - planned)[[*layout.battery, -1]].sum()
    if lack > least and min(changes) > 0:
        return f"There is less sun or more load than forecast, so {doing}."
    if lack < -least and max(changes) < 0:
        return f"There is more sun or less load than forecast, so {doing}."
    return f"{doing.capitalize()}."


class _Clock:
    def __init__(self, site: Site, begins: float) -> None:
        self._site, self._begins = site, begins

    def at(self, move: int, since: int = 0) -> str:
        """Names the day if a reader who is at move `since` could take it for another."""
        return f"{clock_time(self._time(move))} {self._day(move, since)}".strip()

    def span(self, moves: slice) -> str:
        """What lasts to the plan's end may last longer."""
        if moves.stop == self._site.moves:
            return f"from {self.at(moves.start)} onwards"
        end = self.at(moves.stop, since=moves.start)
        if self._day(moves.stop, since=moves.start):
            return f"from {self.at(moves.start)} to {end}"
        start = clock_time(self._time(moves.start))
        return f"{self._day(moves.start)} from {start} to {end}".strip()

    def _day(self, move: int, since: int = 0) -> str:
        time, today = self._time(move), self._time(0).date()
        if time.date() == self._time(since).date() or (move - since) * self._site.step < DAY / 2:
            return ""
        return "tomorrow" if time.date() == today + DAY else f"on {time:%A}"

    def _time(self, move: int) -> datetime:
        seconds = self._begins + move * self._site.step.total_seconds()
        return datetime.fromtimestamp(seconds, self._site.zone)


def _by_balance(site: Site, totals: PlanTotals, clock: _Clock, when: str) -> str:
    """Where money has no say: without prices, without a utility, or at a fixed exchange."""
    if totals.has_utility and totals.is_refilling:
        doing = _refilling(totals, when)
    elif totals.charging[0]:
        doing = f"{_storing(totals)}{when}"
        if use := totals.next_use(~totals.exporting, past_refills=True):
            doing += f" to cover the load {clock.span(use)}"
    elif totals.discharging[0]:
        doing = f"{'Exporting from storage' if totals.exporting[0] else _covering(totals)}{when}"
        if not totals.has_utility and totals.empty.any():
            doing += f", until the charge runs out by {clock.at(int(totals.empty.argmax()) + 1)}"
    else:
        doing = f"Resting{when}{_level(totals)}"
    if site.grid.mode == "islanded":
        return f"{doing}."
    if not totals.has_utility:
        return f"{doing}. The grid is down, and the plan assumes that it stays down."
    if site.grid.mode == "fixed":
        return f"{doing}. The exchange is fixed at {amount(site.grid.power, site.power_unit)}."
    return f"{doing}. There are no prices to plan by."


class _ByPrice:
    def __init__(
        self, site: Site, plan: Plan, prices: Prices, totals: PlanTotals, clock: _Clock, when: str
    ) -> None:
        self._site, self._totals, self._clock, self._when = site, totals, clock, when
        self._buy, self._sell = prices.import_price, prices.export_price
        self._same = SAME_PRICE * np.abs([self._buy, self._sell]).max()
        # A plan keeps to its peak in this month only.
        peak, moves = plan.forecast.peak, np.arange(site.moves)
        this_month = moves < (peak.ends - plan.start if peak else site.moves)
        self._limits = {
            f"{name} of {amount(limit, site.power_unit)}": (
                applies & (np.abs(totals.grid - limit) <= totals.idle)
            )
            for name, limit, applies in (
                ("the limit", site.grid.import_max, True),
                ("the month's peak", plan.peak, this_month),
            )
            if limit is not None
        }
        """The moves in which import is at each limit, by what to call it."""

    def sentence(self) -> str:
        totals = self._totals
        if totals.is_refilling:
            price = f", at {self._price(self._buy[0])}" if totals.importing[0] else ""
            return f"{_refilling(totals, self._when)}{price}."
        if totals.charging[0]:
            return self._buying() if totals.importing[0] else self._storing()
        if totals.discharging[0]:
            return self._selling() if totals.exporting[0] else self._covering()
        if totals.exporting[0] or totals.curtailing[0]:
            return self._leaving_sun()
        if totals.importing[0]:
            return self._holding()
        return f"Resting{self._when}{_level(totals)}."

    def _buying(self) -> str:
        price = self._buy[0]
        doing = f"Charging{self._when} at {self._price(price)}"
        if price < 0:
            return f"{doing}: the grid pays for what is taken."
        spare = self._spare()
        if purpose := self._purpose(price):
            more = f" It keeps {spare} more than the forecast needs, {MARGIN}." if spare else ""
            return f"{doing} {purpose}.{more}"
        return f"{doing}, {MARGIN}: the forecast does not need it." if spare else f"{doing}."

    def _storing(self) -> str:
        doing = f"{_storing(self._totals)}{self._when}"
        if purpose := self._purpose(self._sell[0], past_refills=True):
            return f"{doing} {purpose}."
        return f"{doing}, {MARGIN}." if self._spare() else f"{doing}."

    def _selling(self) -> str:
        price = self._sell[0]
        doing = f"Selling from storage{self._when} at {self._price(price)}"
        if price >= self._sell.max() - self._same and price > self._sell.min() + self._same:
            return f"{doing}, the best price in the plan."
        return f"{doing}{self._room(price)}."

    def _covering(self) -> str:
        for limit, reached in self._limits.items():
            if reached[0]:
                return f"Discharging{self._when} to keep import within {limit}."
        price = self._price(self._buy[0])
        return f"{_covering(self._totals)}{self._when}, instead of buying at {price}."

    def _leaving_sun(self) -> str:
        totals, price = self._totals, self._sell[0]
        doing = f"Selling spare sun{self._when} at {self._price(price)}"
        if not totals.exporting[0]:
            doing, price = f"Curtailing the sun{self._when}", 0
        if totals.full[0]:
            return f"{doing}: storage is full."
        if room := self._room(price):
            return f"{doing}{room}."
        if fill := totals.next_fill(~totals.importing):
            return f"{doing}, and charging later, {self._clock.span(fill)}."
        return f"{doing}, rather than storing it."

    def _holding(self) -> str:
        totals, price = self._totals, self._buy[0]
        doing = f"Buying{self._when} at {self._price(price)}"
        # The planner holds no charge for a smaller gain, so that cannot be the reason.
        if not totals.empty[0] and (purpose := self._purpose(price + LEAST_GAIN * abs(price))):
            return f"{doing}, and holding the charge {purpose}."
        if too_small := self._spread_too_small():
            return f"Resting{self._when}: {too_small}."
        if totals.empty[0]:
            fill = np.flatnonzero(totals.charging)
            then = f" It charges from {self._clock.at(int(fill[0]))}." if fill.size else ""
            return f"{doing}{_level(totals)}.{then}"
        spare = self._spare()
        return f"{doing}, and keeping {spare} {MARGIN}." if spare else f"{doing}, and resting."

    def _purpose(self, price: float, *, past_refills: bool = False) -> str:
        """What is done with stored energy that is worth more than `price`, if anything is."""
        totals, clock = self._totals, self._clock
        uses: dict[str, tuple[Mask, Array | None]] = {
            "cover the load {}, when buying costs": (
                ~totals.exporting & (self._buy > price + self._same),
                self._buy,
            ),
            "sell {} at": (totals.exporting & (self._sell > price + self._same), self._sell),
        }
        for limit, reached in self._limits.items():
            uses[f"keep import within {limit} {{}}"] = reached, None
        found = [
            (
                totals.battery[use].sum(),
                f"to {aim.format(clock.span(use))} {self._range(prices, use)}",
            )
            for aim, (moves, prices) in uses.items()
            if (use := totals.next_use(moves, past_refills=past_refills))
        ]
        return max(found)[1].strip() if found else ""

    def _room(self, price: float) -> str:
        """What is stored later that costs less than `price`, if anything is."""
        totals, clock = self._totals, self._clock
        lowest = self._site.grid.exchange_range()[0]
        unsellable = totals.curtailing | (totals.grid <= lowest + totals.idle)
        cheaper = unsellable | (self._sell < price - self._same)
        if fill := totals.next_fill(cheaper & ~totals.importing & (totals.sun > totals.idle)):
            return f", to leave room for the sun {clock.span(fill)}"
        if fill := totals.next_fill(totals.importing & (self._buy < price - self._same)):
            return f", and charging {clock.span(fill)} at {self._range(self._buy, fill)}"
        return ""

    def _spread_too_small(self) -> str:
        """Only if no battery could gain by buying at the lowest price for the highest."""
        totals, low, high = self._totals, self._buy.min(), max(self._buy.max(), self._sell.max())
        batteries = [self._site.batteries[name] for name in totals.names]
        pays = (
            (high - b.wear_cost) * b.charge_efficiency * b.discharge_efficiency > low
            for b in batteries
        )
        uses_charge = not totals.empty[0] and totals.discharging.any()
        if uses_charge or (totals.charging & totals.importing).any() or any(pays):
            return ""
        if high - low <= self._same:
            wears = not totals.empty[0] and all(
                b.wear_cost > 0 and b.wear_cost >= high for b in batteries
            )
            return f"wear would cost more than buying at {self._price(high)}" if wears else ""
        costs = {
            "losses": any(b.charge_efficiency * b.discharge_efficiency < 1 for b in batteries),
            "wear": any(b.wear_cost for b in batteries),
        }
        return (
            f"the spread from {self._price(low)} to {self._price(high)} does not pay for "
            f"{listing([name for name, applies in costs.items() if applies])}"
        )

    def _spare(self) -> str:
        """The energy that the plan never draws on, if there is any."""
        totals = self._totals
        if totals.empty.any():
            return ""
        return amount(round(totals.usable.min(), 6), f"{self._site.power_unit}h")

    def _range(self, prices: Array | None, moves: slice) -> str:
        if prices is None:
            return ""
        low, high = self._price(prices[moves].min()), self._price(prices[moves].max())
        figure = low.partition("\N{NO-BREAK SPACE}")[0]
        return high if low == high else f"between {figure} and {high}"

    def _price(self, price: float) -> str:
        """In hundredths, unless three significant digits need more."""
        whole, _, part = number(price).partition(".")
        text = whole if abs(price) >= 10 and not part else f"{whole}.{part:0<2}"
        return f"{text}\N{NO-BREAK SPACE}{self._site.grid.currency}".strip()


def _refilling(totals: PlanTotals, when: str) -> str:
    if totals.keeps_reserve:
        return f"Refilling the reserve{when}"
    return f"Charging{when} to get back above soc_min"


def _storing(totals: PlanTotals) -> str:
    is_sun = totals.sun[0] > totals.idle and not totals.importing[0]
    return "Storing spare sun" if is_sun else "Charging"


def _covering(totals: PlanTotals) -> str:
    return f"Covering {'part of ' if totals.importing[0] else ''}the load from storage"


def _level(totals: PlanTotals) -> str:
    if totals.empty[0]:
        return f": storage is {'down to its reserve' if totals.keeps_reserve else 'empty'}"
    return ": storage is full" if totals.full[0] else ""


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


def _uncommanded(totals: PlanTotals) -> Iterator[str]:
    for status, clause in UNCOMMANDED.items():
        if names := [name for name, has in totals.statuses.items() if has == status]:
            yield f"The plan {clause.format(listing(names), 'are' if names[1:] else 'is')}."
