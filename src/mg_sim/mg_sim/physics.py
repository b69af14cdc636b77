"""One bus and its units, over a time in which nothing changes. Both plants use this."""

import numpy as np

from mg_common.layout import Layout, Mask
from mg_common.messages import Array
from mg_common.shares import moved_towards


def default_setpoints(layout: Layout) -> Array:
    """Without its hub a device does what it would on its own: a battery rests, the rest run."""
    setpoints = np.full(len(layout), np.inf)
    setpoints[layout.battery] = 0
    return setpoints


def possible_power(
    layout: Layout, available: Array, soc: Array, connected: Mask, hours: float
) -> tuple[Array, Array]:
    """The least and the most power that each unit can keep up for `hours`."""
    batteries = layout.batteries
    least, most = np.zeros(len(layout)), np.minimum(available, layout.power_max)
    filling, emptying = batteries.power_for(np.array([soc - batteries.capacity, soc]) / hours)
    least[layout.battery] = np.maximum(-batteries.power_max, filling)
    most[layout.battery] = np.minimum(batteries.power_max, emptying)
    return least * connected, most * connected


def form_bus(
    layout: Layout, power: Array, soc: Array, connected: Mask, hours: float
) -> tuple[Array, float]:
    """The powers once the grid-forming batteries have balanced the bus, and the share of the
    loads' power that is supplied. Less than all of it is a blackout.

    They share the task by rating, and stop at their own `soc_min` and `soc_max`. What they cannot
    take, the arrays and then the other batteries do not give. Without a former nothing flows.
    """
    batteries, power = layout.batteries, power.copy()
    up = batteries.grid_forming & connected[layout.battery]
    if not up.any():
        power[layout.sign > 0] = 0
        return power, 0.0
    rows, ratings = layout.battery[up], batteries.power_max[up]
    room = np.array(
        [np.minimum(soc - batteries.soc_max, 0), np.maximum(soc - batteries.soc_min, 0)]
    )
    least, most = np.clip(batteries.power_for(room / hours)[:, up], -ratings, ratings)
    told = np.clip(power[rows], least, most)
    power[rows] = 0
    needed = closing_power(layout, power)
    formed = moved_towards(told, most if needed > told.sum() else least, needed, ratings)
    supplied, others = 1.0, layout.battery[~up]
    if (lack := needed - most.sum()) > 0:
        charging = others[power[others] < 0]
        supplied = 1 - lack / (power[layout.load].sum() - power[charging].sum())
        power[charging] *= supplied
    elif (surplus := least.sum() - needed) > 0:
        for giving in (layout.pv, others[power[others] > 0]):
            if (given := power[giving].sum()) > 0:
                power[giving] *= max(1 - surplus / given, 0)
                surplus = max(surplus - given, 0)
    power[rows] = formed
    return power, max(supplied, 0.0)


def closing_power(layout: Layout, power: Array) -> float:
    """What the grid must give for the bus to balance."""
    return float(-layout.sign @ power)


def soc_after(layout: Layout, soc: Array, power: Array, disturbance: Array, hours: float) -> Array:
    """x' = x - hours * (drain(power) + w), from empty to full. `power` is over all units."""
    moved = soc - hours * (layout.batteries.drain(power[layout.battery]) + disturbance)
    return np.minimum(np.maximum(moved, 0), layout.batteries.capacity)
