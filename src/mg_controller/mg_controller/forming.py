"""What plan and compensator must know of grid-forming batteries."""

from collections.abc import Mapping

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Array, Duty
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


def reliable_generators(
    site: Site, layout: Layout, statuses: Statuses, *, utility_present: bool
) -> list[str]:
    """Those that obey, and those that do not hear but that their hub would start in time."""
    is_formed = site.is_formed(utility_present)
    return [
        name
        for name, generator in site.generators.items()
        if (status := statuses[layout.index[name]]) == "heard"
        or (status == "deaf" and is_formed and generator.watched(site))
    ]


def forming_generators(
    site: Site,
    layout: Layout,
    statuses: Statuses,
    duties: Mapping[str, Duty],
    *,
    utility_present: bool,
) -> list[str]:
    """Of the generators in `duties`, those that must run in place of forming batteries: one on
    each hub that has lost its own, or else any one if the bus would be dark."""
    if not site.is_formed(utility_present):
        return []
    formers = forming(site, layout, statuses, utility_present=utility_present)
    names = [name for name in site.generators if name in duties]
    names.sort(key=lambda name: (not duties[name].running, site.generators[name].warm_up))
    by_hub: dict[str, str] = {}
    for name in names:
        watched = [layout.index[each] for each in site.generators[name].watched(site)]
        if watched and not formers[watched].any():
            by_hub.setdefault(site.generators[name].hub, name)
    return list(by_hub.values()) or ([] if formers.any() else names[:1])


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
