"""A run's bill beside those of three yardsticks, worked out from its rows alone."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Prices, column
from mg_common.site import Site
from mg_controller.planning.directions import optimise_one_way
from mg_controller.planning.pooled import RoughPlan
from mg_controller.planning.problem import Connection, Problem, Storage
from mg_controller.planning.standard_form import UnsolvedError
from mg_sim.results.rows import Row

MOST_FORESEEN = 200_000
"""Steps × batteries. Beyond this, perfect foresight is left out."""

Strategy = Literal["no battery", "battery first", "this controller", "perfect foresight"]


@dataclass(frozen=True)
class Bill:
    cost: float
    unmet_energy: float
    """Shed, or needed beyond the import limit or with the utility gone."""
    stored_energy: float
    """In the batteries at the end."""


@dataclass(frozen=True)
class Bills:
    steps: int
    """Those in which every power is known, which on a real site may not be all."""
    initial_energy: float
    of: dict[Strategy, Bill]


def compare_bills(site: Site, rows: list[Row]) -> Bills | None:
    """None unless the site has batteries, and prices that they could be used against."""
    if not (site.grid.has_prices and site.grid.mode == "variable" and site.batteries):
        return None
    record = _Record(site, rows)
    if not record.steps:
        return None
    problem, batteries = record.problem, record.layout.batteries
    bills: dict[Strategy, Bill] = {
        "no battery": record.bill(problem.demand - record.sun, 0),
        "battery first": _battery_first(record),
        "this controller": record.own_bill(),
    }
    if record.steps * len(batteries) <= MOST_FORESEEN and (best := _perfect_foresight(record)):
        bills["perfect foresight"] = best
    return Bills(record.steps, float(problem.storage.soc.sum()), bills)


class _Record:
    """What happened, as the problem of planning the whole run at once."""

    def __init__(self, site: Site, rows: list[Row]) -> None:
        self.layout = layout = Layout(site)
        power, available, connected, soc, estimate, buying, selling = (
            column(rows, field).reshape(-1, len(layout) + 1).T
            for field in (
                *("power", "available", "connected", "soc", "soc_estimate"),
                *("import_price", "export_price"),
            )
        )
        soc = np.where(np.isnan(soc), estimate, soc)[layout.battery]
        known = np.isfinite(np.vstack([power, available[layout.forecast], soc])).all(axis=0)
        self.steps = int(known.sum())
        if not self.steps:
            return
        offered = (np.minimum(available[:-1], layout.power_max[:, None]) * connected[:-1])[:, known]
        self._power, self._present = power[:, known], connected[-1, known] > 0
        batteries, first, last = layout.batteries, soc[:, known][:, 0], soc[:, known][:, -1]
        drained = site.hours * batteries.drain(self._power[layout.battery, -1])
        self.final_soc: Array = np.clip(last - drained, 0, batteries.capacity)
        may_shed = ~np.isnan(layout.priority) & site.parts.sheds_load
        self._sheddable = offered[may_shed].sum(axis=0)
        self.sun: Array = offered[layout.pv].sum(axis=0)
        limits = np.minimum(batteries.soc_min, first), np.maximum(batteries.soc_max, first)
        storage = Storage.of(batteries, np.ones(len(batteries), bool), first, *limits)
        self.problem = Problem(
            hours=site.hours,
            demand=offered[layout.load].sum(axis=0),
            offered=self.sun[None],
            reward=np.zeros(1),
            storage=replace(storage, power_cost=0 * storage.soc, band_cost=0 * storage.soc),
            grid=Connection.of(
                site.grid, self._present, Prices(buying[-1, known], selling[-1, known])
            ),
        )

    def bill(self, needed: Array, stored: float) -> Bill:
        """For a site that needs this from the grid. It sheds what it may not import, and curtails
        what it may not export or would have to pay for."""
        grid = self.problem.grid
        shed = np.clip(needed - grid.high, 0, self._sheddable)
        least = np.where(grid.export_price < 0, 0, grid.low)
        return self._priced(np.maximum(needed - shed, least), shed.sum(), stored)

    def own_path(self) -> RoughPlan:
        return RoughPlan(self._power[self.layout.battery].sum(axis=0), self._power[-1])

    def own_bill(self) -> Bill:
        shed = self.problem.demand - self._power[self.layout.load].sum(axis=0)
        return self._priced(self._power[-1], np.maximum(shed, 0).sum(), self.final_soc.sum())

    def _priced(self, exchange: Array, shed: float, stored: float) -> Bill:
        grid, hours = self.problem.grid, self.problem.hours
        unmet = shed + np.maximum(exchange - grid.high, 0).sum()
        cost = grid.cost(exchange * self._present).sum()
        return Bill(hours * float(cost), hours * float(unmet), float(stored))


def _battery_first(record: _Record) -> Bill:
    """What an inverter does by itself: it stores any surplus, and covers any lack while it can."""
    problem, batteries = record.problem, record.layout.batteries
    soc, needed, hours = problem.storage.soc[:, 0], problem.demand - record.sun, problem.hours
    reserves = problem.reserve.T
    for step, lack in enumerate(needed.tolist()):
        floor = np.minimum(np.maximum(batteries.soc_min, reserves[step]), soc)
        limit = floor if lack > 0 else np.maximum(batteries.soc_max, soc)
        room = np.minimum(np.abs(batteries.power_for((soc - limit) / hours)), batteries.power_max)
        if total := room.sum():
            power = room * min(max(lack / total, -1), 1)
            soc = soc - hours * batteries.drain(power)
            needed[step] -= power.sum()
    return record.bill(needed, soc.sum())


def _perfect_foresight(record: _Record) -> Bill | None:
    """It must end with as much stored as the run did, or it would win by running down."""
    problem, storage = record.problem, record.problem.storage
    floor = np.repeat(storage.floor, problem.moves, axis=1)
    floor[:, -1] = np.clip(record.final_soc, storage.floor[:, 0], storage.ceiling[:, 0])
    problem, found = problem.with_storage(floor=floor), []
    # Where it is not convex, the run's own directions may be better than the heuristic's.
    for rough in (None, record.own_path()):
        with suppress(UnsolvedError):
            best = optimise_one_way(problem, rough)
            stored = storage.soc.sum() - problem.hours * best.drain.sum()
            found.append(record.bill(best.grid + best.imbalance, stored))
        if found and found[0].cost <= record.own_bill().cost:
            break
    return min(found, key=lambda bill: (round(bill.unmet_energy, 3), bill.cost), default=None)
