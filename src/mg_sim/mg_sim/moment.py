"""The truth about one tick, in the terms that the referee judges by."""

import math
from dataclasses import dataclass
from functools import cached_property

from mg_common.messages import Outcome, Window
from mg_common.site import GRID, Site
from mg_common.units import Battery, Load, Pv
from mg_sim.ticks import Within


@dataclass
class Moment:
    """Each mapping is by the name of a unit, or `grid`."""

    site: Site
    connected: dict[str, bool]
    power: dict[str, float]
    wanted: dict[str, float]
    """What the sun offers or a load wants."""
    soc: dict[str, float]

    @property
    def allowed(self) -> tuple[float, float]:
        return self.site.grid.exchange_range(self.connected[GRID])

    @property
    def is_formed(self) -> bool:
        return self.site.is_formed(self.connected[GRID])

    @property
    def is_dark(self) -> bool:
        """Whether the bus needs a former, and has none."""
        return self.is_formed and not any(self.connected[name] for name in self.site.formers)

    @property
    def shortfall(self) -> float:
        """Negative for a surplus."""
        low, high = self.allowed
        return self.power[GRID] - min(max(self.power[GRID], low), high)

    @property
    def is_unbalanced(self) -> bool:
        """By more than a follower may be misled by its meter."""
        beyond = abs(self.shortfall) - self._meter_error
        return beyond > 0 and not self.is_negligible(beyond) and not self.is_dark

    @cached_property
    def shed(self) -> dict[str, float]:
        """What is withheld from each connected load that does not get it all."""
        missing = {
            name: self.wanted[name] - self.power[name]
            for name, unit in self.site.units.items()
            if isinstance(unit, Load) and self.connected[name]
        }
        return {name: power for name, power in missing.items() if not self.is_negligible(power)}

    @property
    def unused_supply(self) -> float:
        """Sun that is thrown away, or the grid if it has no limit. Import below a limit is not
        spare, as the rest of the step may need it."""
        arrays = (name for name, unit in self.site.units.items() if isinstance(unit, Pv))
        sun = 0 if self.is_dark else sum(map(self._curtailed, arrays))
        return math.inf if self.allowed[1] == math.inf else sun - self._meter_error

    def could_help(self, name: str, hours: float) -> bool:
        """Whether a unit could do more against the imbalance, and keep that up for `hours`."""
        unit, power, short = self.site.units[name], self.power[name], self.shortfall > 0
        if isinstance(unit, Battery):
            low, high = unit.limits
            energy = (self.soc[name] - low if short else high - self.soc[name]) - 2 * unit.noise
            most = unit.sustainable_power(energy, hours, charging=not short)
            room = most - power if short else most + power
        elif isinstance(unit, Pv):
            room = self._curtailed(name) if short else power
        else:
            room = power if short and unit.priority is not None else 0
        return self.connected[name] and room > 0 and not self.is_negligible(room)

    def could_near_aim(self, name: str, window: Window, hours: float) -> bool:
        """Whether a battery could bring the exchange nearer to its aim, inside its window."""
        battery, power, (lowest, highest) = (
            self.site.batteries[name],
            self.power[name],
            self.allowed,
        )
        miss = self.power[GRID] - min(max(window.aim, lowest), highest)
        low, high = battery.limits
        energy = self.soc[name] - max(low, battery.reserve) if miss > 0 else high - self.soc[name]
        most = battery.sustainable_power(energy - 2 * battery.noise, hours, charging=miss < 0)
        if miss > 0:
            room = min(most, window.high, window.safe_high) - power
        else:
            room = power - max(-most, window.low, window.safe_low)
        gain = min(abs(miss) - self._meter_error, room)
        return gain > 0 and not self.is_negligible(gain)

    def is_negligible(self, power: float) -> bool:
        return self.site.is_negligible(power, max(map(abs, self.power.values())))

    @property
    def _meter_error(self) -> float:
        meter = self.site.grid.meter
        return 2 * meter.noise if meter and self.site.followers else 0

    def _curtailed(self, name: str) -> float:
        array = self.site.units[name]
        assert isinstance(array, Pv)
        return (min(self.wanted[name], array.power_max) - self.power[name]) * self.connected[name]


def moments(site: Site, outcome: Outcome) -> list[Moment]:
    ticks, names = Within.of(outcome), [unit.name for unit in outcome.units]
    connected = {unit.name: unit.connected for unit in outcome.units}
    rows = zip(ticks.power.tolist(), ticks.available.tolist(), ticks.soc.tolist(), strict=True)
    return [
        Moment(site, connected, *(dict(zip(names, values, strict=True)) for values in tick))
        for tick in rows
    ]
