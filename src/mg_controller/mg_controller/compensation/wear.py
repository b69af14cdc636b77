"""When a battery's wear makes the grid the cheaper home for a forecast error."""

from typing import NamedTuple

import numpy as np

from mg_common.layout import Batteries, Layout, Mask
from mg_common.messages import Plan, Prices
from mg_common.site import Site
from mg_controller.compensation.merit import IDLE
from mg_controller.tables import first_setpoints


class Spared(NamedTuple):
    """The batteries that come after the grid, in each direction."""

    from_discharging: Mask
    from_charging: Mask


def not_worth_the_wear(
    site: Site, batteries: Batteries, prices: Prices, curtailing: Mask | bool
) -> Spared:
    """For each battery (row) and move, whether going beyond the plan costs more than it saves.

    Stored energy is worth at least what it would sell for then, unless sun is being thrown away.
    It is worth at most the highest price in sight, less the wear of giving it back.
    """
    buying = prices.import_price + site.grid.linear_cost
    selling = prices.export_price + site.grid.linear_cost
    wear = batteries.wear_cost[:, None]
    round_trip = (batteries.charge_efficiency * batteries.discharge_efficiency)[:, None]
    least = np.where(curtailing, 0, np.maximum(selling, 0))
    most = np.maximum(max(buying.max(), selling.max()) - wear, 0)
    return Spared((wear > 0) & (least + wear > buying), (wear > 0) & (most * round_trip < selling))


def spared(site: Site, layout: Layout, plan: Plan, *, curtailing: bool) -> Spared | None:
    """In the first move; None if no battery is. One that the plan uses in a direction has been
    found worth its wear."""
    batteries, prices = layout.batteries, plan.forecast.prices
    if prices is None or not batteries.wear_cost.any():
        return None
    dear = not_worth_the_wear(site, batteries, prices, curtailing)
    planned, idle = first_setpoints(plan)[layout.battery], IDLE * batteries.power_max
    found = Spared(
        dear.from_discharging[:, 0] & (planned < idle), dear.from_charging[:, 0] & (planned > -idle)
    )
    return found if np.any(found) else None
