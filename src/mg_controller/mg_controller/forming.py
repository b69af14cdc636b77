"""What plan and compensator must know of grid-forming batteries."""

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Array
from mg_common.site import Site
from mg_controller.reports import Statuses

MOST_KEPT = 0.1
"""Of a battery's usable charge."""


def forming(site: Site, layout: Layout, statuses: Statuses, *, utility_present: bool) -> Mask:
    """The units that take whatever the others leave. They can be counted on unheard."""
    mask = np.zeros(len(layout), bool)
    if site.is_formed(utility_present):
        mask[layout.former] = ~np.isin(statuses[layout.former], ("tripped", "stopped"))
    return mask


def keep_alive(site: Site, layout: Layout, *, utility_present: bool) -> Array:
    """The charge above `soc_min` that each battery keeps for a surprise within a step.

    A forming battery that runs out blacks out the site, so the other batteries and the sheddable
    loads give way before this is touched. It is a step at full power, or `MOST_KEPT` if less.
    """
    batteries = layout.batteries
    step = site.hours * batteries.drain(batteries.power_max)
    kept = np.minimum(step, MOST_KEPT * (batteries.soc_max - batteries.soc_min))
    is_needed = site.acts_within_step and site.is_formed(utility_present)
    return np.where(batteries.grid_forming & is_needed, kept, 0)
