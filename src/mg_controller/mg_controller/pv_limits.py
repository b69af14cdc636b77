"""How far an array may follow the sun up within a step."""

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array, Prices
from mg_common.site import Site
from mg_common.units import Pv

UNCURTAILED = 1 - 1e-4
"""The share of its forecast that the solver gives an array which it does not curtail."""


def pv_limits(site: Site, flows: Array, curtailed: Mask, ratings: Array, room: Array) -> Array:
    """Limits for arrays (rows) that are to give `flows` in some steps (columns).

    One that is not curtailed may give more, up to its share of the `room` that the site has for a
    surplus. A limit that it cannot reach is none.
    """
    limits = flows + ratings[:, None] / site.pv_rating * room
    limits = np.where(limits >= ratings[:, None], np.inf, limits)
    return np.where(curtailed, flows, limits)


def worth_of_sun(site: Site) -> float:
    """The price below which it is better to curtail."""
    return -max((unit.reward for unit in site.units.values() if isinstance(unit, Pv)), default=0)


def export_loses(site: Site, prices: Prices | None, count: int) -> Mask:
    """Whether, in each of the first `count` steps, curtailing is better than exporting."""
    if prices is None:
        return np.zeros(count, bool)
    return np.asarray(prices.export_price[:count] + site.grid.linear_cost < worth_of_sun(site))


def export_room(site: Site, exchange: Array, prices: Prices | None) -> Array:
    """The surplus that a utility is welcome to in each step, beyond `exchange`."""
    lowest = np.where(export_loses(site, prices, len(exchange)), 0, site.grid.exchange_range()[0])
    return np.asarray(np.maximum(exchange - lowest, 0))
