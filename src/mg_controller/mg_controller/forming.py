"""What plan and compensator must know of grid-forming batteries."""

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Array
from mg_common.site import Site
from mg_common.units.generator import HOUR
from mg_controller.reports import Statuses

MOST_KEPT = 0.1
"""Of a battery's usable charge."""


def forming(site: Site, layout: Layout, statuses: Statuses, *, utility_present: bool) -> Mask:
    """The units that take whatever the others leave. They can be counted on unheard."""
    mask = np.zeros(len(layout), bool)
    if site.is_formed(utility_present):
        mask[layout.former] = ~np.isin(statuses[layout.former], ("tripped", "stopped"))
    return mask


def lacks_former(site: Site, layout: Layout, statuses: Statuses, *, utility_present: bool) -> bool:
    """Whether the bus is dark unless a generator runs."""
    formers = forming(site, layout, statuses, utility_present=utility_present)
    return site.is_formed(utility_present) and not formers.any()


def keep_alive(
    site: Site, layout: Layout, statuses: Statuses, offered: Array, *, utility_present: bool
) -> Array:
    """The charge above `soc_min` that each battery keeps for a surprise within a step.

    A forming battery that runs out blacks out the site, so the other batteries and the sheddable
    loads give way before this is touched. It is a step at full power, or `MOST_KEPT` if less.
    Where its hub can start a generator, it is the charge at which the hub would do that.
    `offered` is the forecast, by unit and move.
    """
    batteries = layout.batteries
    if not (site.acts_within_step and site.is_formed(utility_present)):
        return np.zeros(len(batteries))
    usable = batteries.soc_max - batteries.soc_min
    kept = np.minimum(site.hours * batteries.drain(batteries.power_max), MOST_KEPT * usable)
    starts = np.full(len(batteries), np.nan)
    for name, generator in site.generators.items():
        rows = np.isin(batteries.names, generator.watched(site))
        if rows.any() and statuses[layout.index[name]] not in ("tripped", "stopped", "held"):
            load = min(offered[layout.load].sum(axis=0).max(), batteries.power_max[rows].sum())
            bridge = load * (generator.warm_up / HOUR) / batteries.discharge_efficiency[rows].min()
            stated = generator.charge_levels(site)[0] - batteries.soc_min[rows].sum()
            level = max(stated, bridge + batteries.noise[rows].sum())
            starts[rows] = np.fmax(starts[rows], level * usable[rows] / usable[rows].sum())
    return np.where(np.isnan(starts), kept, starts) * batteries.grid_forming
