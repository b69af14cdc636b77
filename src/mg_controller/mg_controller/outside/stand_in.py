"""What a plan is given for a price that has never been read, and how to tell that afterwards.

A price that was read has a value for every step. A stand-in has one for the first step at most,
which the forecaster repeats. So `inputs` tell them apart, in a recording too.
"""

import numpy as np

from mg_common.messages import Array, Inputs
from mg_common.site import WATTS, Site
from mg_controller.tariff import outside_prices, stated_prices

LEAST_STAND_IN = 0.3
"""Per kWh. Any flat price would do that is well above what export earns and wear costs."""


def import_stand_in(site: Site, time: float, export_price: Array) -> Array:
    """At zero the plan would fill the batteries from the grid, and sell that. At this price they
    store the sun and cover the load."""
    spot = np.nan_to_num([export_price, export_price])
    earned = stated_prices(site, time, len(export_price), spot)[1].max()
    wear = max((battery.wear_cost for battery in site.batteries.values()), default=0)
    least = LEAST_STAND_IN * WATTS.get(site.power_unit, WATTS["kW"]) / WATTS["kW"]
    prices = np.full(len(export_price), np.nan)
    prices[0] = max(2 * (max(float(earned), 0) + wear), least)
    return prices


def unknown_prices(site: Site, inputs: Inputs) -> list[str]:
    """The keys of the prices that a plan made from `inputs` has a stand-in for."""
    if inputs.outside is None or (prices := inputs.outside.prices) is None:
        return []
    return [key for key in outside_prices(site) if np.isnan(getattr(prices, key)[1:]).all()]
