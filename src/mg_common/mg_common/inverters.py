"""The limit that a shared inverter puts on the sum of its arrays' and batteries' power."""

from collections.abc import Sequence

import numpy as np

from mg_common.messages import Array
from mg_common.site import Site


class Inverters:
    """Every power is an array over `names`. A unit behind no inverter is never changed."""

    def __init__(self, site: Site, names: Sequence[str]) -> None:
        behind = {
            unit: number
            for number, inverter in enumerate(site.inverters.values())
            for unit in inverter.units
        }
        self.units = np.flatnonzero([name in behind for name in names])
        """The indices of the units that are behind an inverter."""
        self.of_unit = np.array([behind[names[index]] for index in self.units], dtype=np.intp)
        """For each of `units`, the index of its inverter."""
        self.power_max: Array = np.array([each.power_max for each in site.inverters.values()])
        self._is_battery = np.array([name in site.batteries for name in names], dtype=bool)
        self._is_curtailable = np.array([site.is_curtailable(name) for name in names], dtype=bool)

    def __bool__(self) -> bool:
        return len(self.units) > 0

    def totals(self, power: Array) -> Array:
        """The power on each inverter's AC side."""
        return self._sums(power[self.units])

    def relieved(self, power: Array, *stops: Array) -> Array:
        """`power`, moved towards each of `stops` in turn until no inverter is overloaded.

        The units of one inverter move in proportion to their distance from the stop.
        """
        if not self:
            return power
        power = power.copy()
        for stop in stops:
            totals = self.totals(power)
            excess = totals - np.clip(totals, -self.power_max, self.power_max)
            if not excess.any():
                break
            way = np.sign(excess)[self.of_unit]
            room = np.maximum(way * (power[self.units] - stop[self.units]), 0)
            rooms = self._sums(room)
            share = np.divide(
                abs(excess), rooms, out=np.ones_like(rooms), where=rooms > abs(excess)
            )
            power[self.units] -= way * room * share[self.of_unit]
        return power

    def reach(self, power: Array, goal: Array) -> Array:
        """How far the units can go from `power` towards `goal`, which lies one way for all."""
        return self.relieved(goal, power)

    def clipped(self, power: Array) -> Array:
        """What the inverters let through. Arrays give way first, then batteries, and last the
        arrays that cannot be limited."""
        if not self:
            return power
        yielding = (self._is_curtailable, self._is_battery, True)
        return self.relieved(power, *(np.where(units, 0, power) for units in yielding))

    def narrowed(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The part of each range [low, high] in which no inverter is overloaded.

        Only batteries may have low < high. They charge rather than let any sun be clipped.
        """
        if not self:
            return low, high
        top = self.clipped(self.relieved(high, np.clip(0, low, high), low))
        bottom = np.minimum(low, top)
        return self.relieved(bottom, np.clip(0, bottom, top), top), top

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.of_unit, values, len(self.power_max)).astype(float)
