"""Unserved energy: what the connected loads wanted and did not get. Runs and yardsticks all count
it here.

The plant lets a bus that is short of power supply a share of each load, and calls the rest
imbalance. A real bus collapses, so here the loads get nothing for that time.
"""

from typing import NamedTuple

import numpy as np

from mg_common.arrays import or_zero
from mg_common.layout import Mask
from mg_common.messages import Array, column
from mg_common.site import NEGLIGIBLE, Site
from mg_sim.results.balance import Balance
from mg_sim.results.rows import Row
from mg_sim.scenario import Scenario


class Unserved(NamedTuple):
    """Each has a value for every tick. What flexible loads lack at a deadline comes on top."""

    dark: Mask
    """Whether the bus is lost."""
    withheld: Array
    """The power that was shed, or that a site without the utility could not supply."""
    beyond_limit: Array
    """The power that passed `import_max`. A utility bills it, but a fuse would not let it by."""

    @property
    def power(self) -> Array:
        return self.withheld + self.beyond_limit


def runs_without_utility(site: Site) -> bool:
    """Inverters that only follow a grid switch off with it. An island is taken to have something
    that forms its grid, and a real site's meters say for themselves what flowed."""
    is_assumed = site.grid.mode == "islanded" or not isinstance(site, Scenario)
    return bool(site.formers or site.generators) or is_assumed


def unserved(
    site: Site, present: Mask, exchange: Array, demand: Array, shed: Array, *, can_island: bool
) -> Unserved:
    """`present` says whether the utility is connected, and `exchange` is what closes the balance
    once `shed` is taken off `demand`. Unless it `can_island`, a site is dark without the utility.
    """
    is_island = site.grid.mode == "islanded"
    alone = ~present | is_island
    rating = max((battery.power_max for battery in site.batteries.values()), default=0)
    rounding = NEGLIGIBLE * np.maximum(demand, rating)
    # The paper's islands have no unit that forms the grid, so no cut-off is known for them.
    collapses = bool(site.formers) or not is_island
    dark = alone & (((np.abs(exchange) > rounding) & collapses) | (not can_island))
    limit = np.inf if site.grid.import_max is None else site.grid.import_max
    lack = exchange - np.where(alone, 0, limit)
    lack = np.where(lack > rounding, np.minimum(lack, np.maximum(demand - shed, 0)), 0)
    return Unserved(dark, np.where(dark, demand, shed + lack * alone), lack * ~alone)


def unserved_in(site: Site, rows: list[Row], balance: Balance | None) -> Unserved:
    """Of one or more whole steps of a run. A power that is unknown counts as served."""
    grid = rows[len(site.units) :: len(site.units) + 1]
    loads = [row for row in rows if row.kind == "load"]
    wanted, power, connected = (
        column(loads, field).reshape(len(grid), len(loads) // max(len(grid), 1))
        for field in ("available", "power", "connected")
    )
    demand = or_zero(wanted * connected).sum(axis=1)
    shed = or_zero(np.maximum(wanted - power, 0) * connected).sum(axis=1)
    present, exchange = column(grid, "connected") > 0, column(grid, "power")
    if balance is not None:
        # Rows have only each step's means, which are spread over its ticks as the demand is.
        by_tick = balance.demand.reshape(len(grid), -1)
        mean = by_tick.mean(axis=1, keepdims=True)
        shape = np.divide(by_tick, mean, out=np.ones_like(by_tick), where=mean > 0)
        demand, shed = ((shape * each[:, None]).ravel() for each in (demand, shed))
        present, exchange = np.repeat(present, shape.shape[1]), balance.exchange
    return unserved(site, present, exchange, demand, shed, can_island=runs_without_utility(site))
