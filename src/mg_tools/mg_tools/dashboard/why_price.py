"""Why a plan does what it does with the batteries, where prices decide that."""

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array, Plan, Prices
from mg_common.site import Site
from mg_controller.planning.worth import LEAST_GAIN
from mg_tools.dashboard.plan_totals import PlanTotals
from mg_tools.dashboard.plan_words import (
    Clock,
    covering,
    level,
    price_range,
    price_text,
    refilling,
    storing,
)
from mg_tools.wording import amount, listing

SAME_PRICE = 1e-3
"""Prices within this share of the highest count as the same."""
MARGIN = "as a margin or for the days after"


class ByPrice:
    def __init__(
        self, site: Site, plan: Plan, prices: Prices, totals: PlanTotals, clock: Clock, when: str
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
            return f"{refilling(totals, self._when)}{price}."
        if totals.charging[0]:
            return self._buying() if totals.importing[0] else self._storing()
        if totals.discharging[0]:
            return self._selling() if totals.exporting[0] else self._covering()
        if totals.exporting[0] or totals.curtailing[0]:
            return self._leaving_sun()
        if totals.importing[0]:
            return self._holding()
        return f"Resting{self._when}{level(totals)}."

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
        doing = f"{storing(self._totals)}{self._when}"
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
        return f"{covering(self._totals)}{self._when}, instead of buying at {price}."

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
            return f"{doing}{level(totals)}.{then}"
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
        return "" if prices is None else price_range(self._site, prices[moves])

    def _price(self, price: float) -> str:
        return price_text(self._site, price)
