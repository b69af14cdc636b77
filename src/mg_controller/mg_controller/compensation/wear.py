"""When a battery's wear makes the grid the cheaper home for a forecast error."""

from typing import NamedTuple

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Plan
from mg_common.site import Site
from mg_controller.compensation.merit import IDLE
from mg_controller.tables import first_setpoints


class Spared(NamedTuple):
    """The batteries that come after the grid, in each direction."""

    from_discharging: Mask
    from_charging: Mask


def spared(site: Site, layout: Layout, plan: Plan, *, curtailing: bool) -> Spared | None:
    """None if no battery is. One that the plan uses in a direction has been found worth its wear.

    Stored energy is worth at least what it would sell for now, unless sun is being thrown away.
    It is worth at most the highest price in sight, less the wear of giving it back.
    """
    batteries, prices = layout.batteries, plan.forecast.prices
    wears = batteries.wear_cost > 0
    if prices is None or not wears.any():
        return None
    buying = prices.import_price + site.grid.linear_cost
    selling = prices.export_price + site.grid.linear_cost
    least = 0 if curtailing else max(selling[0], 0)
    most = np.maximum(max(buying.max(), selling.max()) - batteries.wear_cost, 0)
    round_trip = batteries.charge_efficiency * batteries.discharge_efficiency
    planned, idle = first_setpoints(plan)[layout.battery], IDLE * batteries.power_max
    found = Spared(
        wears & (planned < idle) & (least + batteries.wear_cost > buying[0]),
        wears & (planned > -idle) & (most * round_trip < selling[0]),
    )
    return found if np.any(found) else None
